"""Speed and memory, as ratios measured in one run. Prints Markdown tables.

    python benchmarks/performance.py [SECTION...]

Run it on an idle Linux machine with at least two cores. All sections take about 15 minutes.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import numpy as np  # noqa: E402

import readprice as rp  # noqa: E402
from benchmarks import performance_contracts as contracts  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.domain.timeline._resolve import resolve  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402

RUN_SECONDS = 3.0
QUANTLIB_SECONDS = 8.0  # of pricing, after its training


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    value = function()
    return time.perf_counter() - started, value


def fastest(function: Callable[[], Any], repeats: int = 3) -> float:
    return min(timed(function)[0] for _ in range(repeats))


def samples_for(trade: contracts.Trade, seconds: float) -> int:
    trial = rp.price(*trade, samples=400_000, seed=0, workers=2)
    return round(seconds * trial.samples / trial.seconds)


def efficiency() -> None:
    from readprice.references.quantlib._lsm import least_squares_in_process

    print_head(
        "Standard error² × seconds: QuantLib's over ours",
        *("contract", "1 core", "2 cores", "2 cores, its training free"),
        *("reference", "ours less it", "seconds", "QuantLib less it", "seconds"),
    )
    for name, trade in contracts.beside_quantlib().items():
        # On many assets, squared terms would cost QuantLib minutes and 2 GB in training alone.
        order = 2 if trade[1].assets <= 10 else 1
        samples = samples_for(trade, RUN_SECONDS)
        one, two = (rp.price(*trade, samples=samples, seed=1, workers=n) for n in (1, 2))
        reference = rp.price(*trade, samples=2 * samples, seed=2)
        engine = partial(least_squares_in_process, resolve(*trade), seed=1, polynomial_order=order)
        short, long = (
            fastest(partial(engine, samples=n, training_paths=512), 2) for n in (2, 20_002)
        )
        pairs = round(QUANTLIB_SECONDS * 20_000 / (long - short))
        seconds, (value, error) = timed(partial(engine, samples=pairs))
        ratios = [
            error**2 * theirs / (ours.standard_error**2 * ours.seconds)
            for theirs, ours in ((seconds, one), (seconds, two), (QUANTLIB_SECONDS, two))
        ]
        print_row(
            name,
            *(f"{float(f'{ratio:.2g}'):,.0f}" for ratio in ratios),
            f"{reference.value:.5f} ± {reference.standard_error:.5f}",
            f"{two.value - reference.value:+.5f} ± {two.standard_error:.5f}",
            f"{two.seconds:.1f}",
            f"{value - reference.value:+.4f} ± {error:.4f}",
            f"{seconds:.0f}",
        )


def hard() -> None:
    print_head(
        "The slowest kinds, to the default tolerance",
        *("contract", "price", "converged", "warned", "median seconds", "most"),
    )
    for name, (trade, seeds) in contracts.hard().items():
        runs = [rp.price(*trade, seed=seed, workers=2) for seed in range(1, 1 + seeds)]
        seconds = [run.seconds for run in runs]
        print_row(
            name,
            f"{runs[0].value:.4f} ± {runs[0].standard_error:.4f}",
            f"{sum(run.converged for run in runs)} of {seeds}",
            sum(bool(run.warnings) for run in runs),
            f"{np.median(seconds):.1f}",
            f"{max(seconds):.1f}",
        )


def scaling() -> None:
    import numba

    @numba.njit
    def bare_loop(rng: np.random.Generator, count: int) -> float:
        total = 0.0
        for _ in range(count):
            total += math.exp(0.2 * rng.standard_normal())
        return total

    def seconds(trade: contracts.Trade, samples: int, workers: int = 2, **more: Any) -> float:
        return fastest(lambda: rp.price(*trade, samples=samples, seed=1, workers=workers, **more))

    print_head("Scaling", "measure", "ratio", "from")

    def row(name: str, top: float, bottom: float, unit: str = "s") -> None:
        print_row(name, f"{top / bottom:.2f}", f"{top:.3g} / {bottom:.3g} {unit}")

    bare = fastest(lambda: bare_loop(np.random.default_rng(0), 10**8)) / 1e8
    run = rp.price(
        *contracts.basket_put(20, 9), rp.Read(training_paths=8192), samples=2e6, seed=1, workers=1
    )
    ours = run.seconds / (20 * run.cost)
    row("an asset's step, over a bare draw and exp", 1e9 * ours, 1e9 * bare, "ns")
    for name, trade in ("basket put", contracts.basket_put()), ("max call", contracts.max_call(5)):
        samples = samples_for(trade, 3)
        row(f"1 worker over 2, {name}", seconds(trade, samples, 1), seconds(trade, samples))
    put, call = contracts.basket_put, contracts.max_call
    tenfold = [
        ("assets, 50 to 500, max call", call(500), call(50), 50_000),
        ("assets, 50 to 500, one-factor basket", put(500, 9, 0.3), put(50, 9, 0.3), 100_000),
        ("dates, 10 to 100, basket put", put(dates=100), put(dates=10), 500_000),
        ("dates, 10 to 100, max call", call(5, 100), call(5, 10), 300_000),
    ]
    for name, large, small, samples in tenfold:
        row(f"10 × {name}", seconds(large, samples), seconds(small, samples))
    trade = contracts.max_call(5)
    row("10 × samples, max call", seconds(trade, 5_000_000), seconds(trade, 500_000))
    trade = contracts.basket_put(20, 9, 0.3)
    row(
        "Greeks and price over price, 20 assets",
        seconds(trade, 10**6, greeks=True),
        seconds(trade, 10**6),
    )


def engine() -> None:
    from literal_read import SINE, algorithm_1, sine_batch, sine_step

    r, rng, problem = (0.74, 0.6), np.random.default_rng(0), rp.NestedExpectation(sine_batch, SINE)

    def literal(simulate: Callable[..., Any]) -> float:
        return fastest(lambda: [algorithm_1(simulate, SINE, r, rng) for _ in range(50_000)]) / 5e4

    def ours(workers: int) -> float:
        settings = {"r": r, "scheme": "single-term", "samples": 5e6, "workers": workers}
        return fastest(lambda: rp.estimate_read(problem, seed=1, **settings)) / 5e6

    # A sample needs 7.17 normal draws, 2.54 levels and 4.29 sines on average.
    batch = rng.standard_normal(2**14)
    parts = [
        (7.17, partial(rng.standard_normal, 2**14)),
        (2.54, partial(rng.standard_exponential, 2**14)),
        (4.29, partial(np.sin, batch)),
    ]
    floor = sum(count * fastest(part, 200) for count, part in parts) / 2**14
    scalars, arrays = literal(sine_step), literal(lambda history, rng: sine_batch(history, 1, rng))
    print_head(
        "The generic engine on the sine example",
        *(
            "run",
            "ns a sample",
            "times literal, on scalars",
            "times literal, on the same functions",
        ),
    )
    runs = ("1 worker", ours(1)), ("2 workers", ours(2)), ("its draws and sines alone", floor)
    for name, each in runs:
        print_row(name, f"{1e9 * each:.0f}", f"{scalars / each:.0f}", f"{arrays / each:.0f}")


def process(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a Python process."""
    # Read by the child: the kernel's own figure for it starts from this process's size.
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    code = f"import atexit; atexit.register(lambda: {peak})\n" + "\n".join(arguments)
    run = partial(
        subprocess.run, cwd=ROOT, env=os.environ | environment, capture_output=True, check=True
    )
    seconds, done = timed(lambda: run([sys.executable, "-c", code]))
    return seconds, int(done.stdout.split()[-1]) / 1024


def processes() -> None:
    print_head("Whole processes", "run", "seconds", "peak MB")
    command = "from readprice.cli._main import main; main(['price', 'scenarios/basket_put_5.toml'])"
    with tempfile.TemporaryDirectory() as empty:
        runs = [("readprice price, first run", process(command, NUMBA_CACHE_DIR=empty))]
    runs.append(("readprice price, compiled", min(process(command) for _ in range(3))))
    for name, call in [
        ("basket put, 10⁶ samples", "basket_put(), samples=1e6"),
        ("basket put, 10⁸ samples", "basket_put(), samples=1e8"),
        ("max call, 500 assets × 9 dates, 2 × 10⁵ samples", "max_call(500), samples=2e5"),
        ("basket put, 5 assets × 250 dates, 3 × 10⁵ samples", "basket_put(5, 250), samples=3e5"),
        ("basket put, 500 correlated assets × 250 dates, to 0.5%", "huge_put(), tolerance=0.047"),
    ]:
        imports = "from benchmarks.performance_contracts import *"
        runs.append((name, process(imports, f"rp.price(*{call}, seed=1, workers=2)")))
    for name, (seconds, megabytes) in runs:
        print_row(name, f"{seconds:.1f}", f"{megabytes:.0f}")


def grids() -> None:
    print_head(
        "Against finite differences",
        "contract",
        "its error",
        "its seconds",
        "our seconds to that half-width",
    )
    for name, trade in [
        ("put, 50 dates", contracts.put()),
        ("spread call, 12 dates", contracts.spread_call()),
        ("max call, 2 assets", contracts.max_call(2)),
        ("max call, 3 assets", contracts.max_call(3)),
    ]:
        grid = rp.price(*trade, "quantlib-pde")
        ours = rp.price(*trade, tolerance=grid.standard_error, seed=1, workers=2)
        print_row(name, f"{grid.standard_error:.1e}", f"{grid.seconds:.2f}", f"{ours.seconds:.2f}")


def cluster() -> None:
    from benchmarks.cluster_costs import report

    report()


SECTIONS = {f.__name__: f for f in (efficiency, hard, scaling, engine, processes, grids, cluster)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    arguments = parse_sections(parser, SECTIONS)
    warnings.simplefilter("ignore", rp.PricingWarning)
    rp.price(*contracts.basket_put())  # compiles
    print(f"# Performance of readprice {rp.__version__} on {hardware()}")
    for name in arguments.sections:
        SECTIONS[name]()


if __name__ == "__main__":
    main()
