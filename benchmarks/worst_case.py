"""Speed on contracts that nothing was tuned for. Prints Markdown tables.

    python benchmarks/worst_case.py [SECTION...] [--seed 2] [--contracts 140] [--cpu]

The section ``random`` times random contracts to the default tolerance, and ``scripts`` sets each
script of the gallery beside a vectorised NumPy simulation of it. Seed 1 is for tuning, and seed 2
for the figures in the manual. Run it on an idle machine with two cores.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import numpy as np  # noqa: E402

import readprice as rp  # noqa: E402
from benchmarks import random_contracts  # noqa: E402
from benchmarks.random_contracts import FAMILIES, Trade, random_trade  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.core._moments import Moments  # noqa: E402
from readprice.domain.timeline._resolve import resolve  # noqa: E402
from readprice.domain.timeline._timeline import Timeline  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402

QUICK_SECONDS = 3.0
NUMPY_BATCH = 8192  # paths, few enough that NumPy's arrays stay in the cache
SLOWEST_SHOWN = 8


class Clock(NamedTuple):
    """Wall time on two threads, or on a busy machine half the CPU time of one."""

    cpu: bool

    def ours(self, contract: Any, market: rp.Market, **run: Any) -> tuple[float, rp.Result]:
        workers = 1 if self.cpu else 2
        seconds, result = self.time(lambda: rp.price(contract, market, workers=workers, **run))
        return seconds * workers / 2, result

    def time(self, function: Callable[[], Any]) -> tuple[float, Any]:
        now = time.process_time if self.cpu else time.perf_counter
        started = now()
        value = function()
        return now() - started, value


class Timing(NamedTuple):
    number: int
    trade: Trade
    seconds: float
    converged: bool


def load(contract: Any, market: rp.Market) -> None:
    """Compile the kernels and fit any smile, off the clock."""
    rp.price(contract, market, rp.Read(training_paths=64), samples=2, seed=0)


def random(arguments: argparse.Namespace) -> None:
    timings = []
    for number in range(arguments.contracts):
        trade = random_trade(arguments.seed, number)
        load(trade.contract, trade.market)
        run = {"seed": number, "max_seconds": arguments.max_seconds}
        seconds, result = Clock(arguments.cpu).ours(trade.contract, trade.market, **run)
        timings.append(Timing(number, trade, seconds, result.converged))
    small = [each for each in timings if each.trade.market.assets <= 5]
    groups = {
        "all on up to 5 assets": small,
        **{family: [each for each in small if each.trade.family == family] for family in FAMILIES},
        "with a smile": [each for each in small if each.trade.has_smile],
        "with a negative correlation": [each for each in small if each.trade.least_correlation < 0],
        "all on 6 to 10 assets": [each for each in timings if each.trade.market.assets > 5],
    }
    print_head(
        f"Seconds to the default tolerance, on seed {arguments.seed}",
        *("contracts", "how many", "median", "95th percentile", "worst"),
        *(f"under {QUICK_SECONDS:g} s", "converged"),
    )
    for name, group in groups.items():
        if group:
            print_row(name, *summary(group))
    print_head("The slowest", "contract", "number", "assets", "least correlation", "seconds")
    for number, trade, seconds, _ in sorted(timings, key=lambda t: -t.seconds)[:SLOWEST_SHOWN]:
        name = f"{trade.family}: {trade.name}" + ", smile" * trade.has_smile
        print_row(
            name, number, trade.market.assets, f"{trade.least_correlation:.2f}", f"{seconds:.1f}"
        )


def summary(group: Sequence[Timing]) -> list[object]:
    seconds = np.array([each.seconds for each in group])
    converged = np.array([each.converged for each in group])
    spread = (f"{x:.2f}" for x in np.percentile(seconds, [50, 95, 100]))
    quick = np.mean(converged & (seconds < QUICK_SECONDS))
    return [len(group), *spread, f"{quick:.0%}", converged.sum()]


def numpy_paths(timeline: Timeline, paths: int, rng: np.random.Generator) -> np.ndarray:
    """The discounted cash of plain paths, a date at a time. Paths that have ended are dropped."""
    model, steps = timeline.model, timeline.model.gaussian.steps
    states, variables = steps.start, np.tile(timeline.today.variables, (paths, 1))
    cash, running = np.full(paths, timeline.today.cash), np.arange(paths)
    for date in range(1, timeline.dates + 1):
        states = model.remap(date, states + steps.move(date - 1, len(running), rng))
        variables, paid, ended = timeline.arrive(date, model.price(date, states), variables)
        cash[running] += paid
        if ended.any():
            states, variables, running = states[~ended], variables[~ended], running[~ended]
    return cash


def numpy_cost(timeline: Timeline, clock: Clock, seconds: float) -> tuple[float, Moments]:
    moments, spent, rng = Moments(), 0.0, np.random.default_rng(0)
    while spent < seconds:
        took, cash = clock.time(lambda: numpy_paths(timeline, NUMPY_BATCH, rng))
        moments, spent = moments + Moments.of(cash), spent + took
    return spent, moments


def scripts(arguments: argparse.Namespace) -> None:
    print_head(
        f"Standard error² × seconds: NumPy's over ours, in random markets of seed {arguments.seed}",
        *("script", "assets", "dates", "ratio", "ours", "seconds", "NumPy less ours, in errors"),
    )
    clock, ratios = Clock(arguments.cpu), []
    for number, path in enumerate(random_contracts.GALLERY):
        rng = np.random.default_rng([arguments.seed, number])
        name, contract, market = random_contracts.script(rng, path, smiles=False)
        timeline = resolve(contract, market)
        if timeline.choice_dates or arguments.only not in name:
            continue
        load(contract, market)
        seconds, ours = clock.ours(contract, market, samples=20_000, seed=0)
        # The fit's share of the time falls as the run grows, and so may the cost of a path.
        while seconds < 0.6 * arguments.seconds:
            samples = round(ours.samples * max(arguments.seconds / seconds, 3))
            seconds, ours = clock.ours(contract, market, samples=samples, seed=1)
        spent, theirs = numpy_cost(timeline, clock, arguments.seconds / 2)
        error = np.hypot(theirs.standard_error, ours.standard_error)
        ratios.append(theirs.standard_error**2 * spent / (ours.standard_error**2 * seconds))
        print_row(
            *(name, market.assets, timeline.dates, f"{float(f'{ratios[-1]:.2g}'):,g}"),
            *(f"{ours.value:.4f} ± {ours.standard_error:.4f}", f"{seconds:.1f}"),
            f"{(theirs.mean - ours.value) / error:+.1f}",
        )
    print(f"\nThe least ratio is {min(ratios):,.0f}, and the median is {np.median(ratios):,.0f}.")


SECTIONS = {section.__name__: section for section in (random, scripts)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=2, help="of the contracts and their markets")
    parser.add_argument("--contracts", type=int, default=140)
    parser.add_argument("--max-seconds", type=float, default=60.0, help="for each of those")
    parser.add_argument("--seconds", type=float, default=2.0, help="of our run on each script")
    parser.add_argument("--only", default="", help="scripts whose name holds this text")
    parser.add_argument("--cpu", action="store_true", help="for a busy machine: count CPU time")
    arguments = parse_sections(parser, SECTIONS)
    warnings.simplefilter("ignore", rp.PricingWarning)
    print(f"# The worst case of readprice {rp.__version__} on {hardware()}")
    for name in arguments.sections:
        SECTIONS[name](arguments)


if __name__ == "__main__":
    main()
