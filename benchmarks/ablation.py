"""Does each heuristic and tuned number pay? Prints a Markdown table.

    python benchmarks/ablation.py [--group NAME]... [--only TEXT]... [--switch TEXT]... [--seeds 5]

Each switch turns one mechanism off, or halves or doubles one field of readprice's ``Tuning``. A
cell is variance x CPU time on one worker, fit included, over that of the defaults on the same
seeds; above 1, the default is better. A switch may also be spelt out, with commas between changes:
--switch "regret.inner_noise=0.2,budget.regret_caution=2". --list names the cases and switches.

Every switch on every case takes hours. Over five seeds, a cell is good to about 10% for a good
policy and 25% for a weakened one.
"""

import argparse
import ast
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

import readprice as rp
from benchmarks import performance_contracts as timed
from benchmarks.coverage_contracts import BY_NAME
from benchmarks.coverage_notes import NOTES
from benchmarks.tables import print_head, print_row
from readprice.anchored._settings import Tuning

Changes = dict[str, Any]  # new values, by a field's dotted path in ``Tuning``

LONGEST_SECONDS = 30  # a switch can make a run endless

# Mechanisms that halving and doubling cannot turn off.
OFF: dict[str, Changes] = {
    **{
        f"without {name}": {"controls.without": (name,)}
        for name in (
            "index",
            "knots",
            "means",
            "digitals",
            "ranks",
            "reflection",
            "payoff",
            "probes",
        )
    },
    "no withholding": {"fit.most_withheld": 0.0},
    "no dispersed paths": {"fit.dispersed_share": 0.0},
    "no trial paths": {"regret.selection.trial_paths": 0},
    "no Sobol points": {"budget.least_sobol_gain": np.inf},
    "controls never dropped": {"budget.comparison_share": 0.0},
    "no larger fits": {"budget.worth_refitting": np.inf},
}


class Case(NamedTuple):
    contract: Any
    market: rp.Market
    tolerance: float  # one that takes about half a second
    method: rp.Read = rp.Read()


def cases() -> dict[str, dict[str, Case]]:
    known = BY_NAME | {note.name: note for note in NOTES}

    def named(name: str, tolerance: float, method: rp.Read = rp.Read()) -> Case:  # noqa: B008
        return Case(known[name].option(), known[name].market(), tolerance, method)

    def weakened(name: str, tolerance: float, fraction: float) -> Case:
        return named(name, tolerance, rp.Read()._weakened(fraction))

    return {
        "easy": {
            "basket put": Case(*timed.basket_put(dates=12), 0.001),
            "max call": Case(*timed.max_call(5), 0.008),
            "autocall": named("note, autocall, 3 assets", 0.006),
            "issuer's call": named("note, issuer's call, 3 assets", 0.015),
        },
        "slow": {
            "worst-of call": Case(*timed.correlated(rp.MinCall, 90), 0.01),
            "best-of put": Case(*timed.correlated(rp.MaxPut, 110), 0.01),
            "callable with memory": named("note, memory and issuer's call", 0.01),
            "negative correlation": named("min call, one quiet asset", 0.003),
        },
        "dates": {
            "put, 100 dates": named("put, volatility 40%", 0.0007),
            "min put, 50 dates": named("min put, correlation 0.98", 0.004),
            "max call, 100 dates": Case(*timed.max_call(2, 100), 0.015),
        },
        "weakened": {
            "weak put": weakened("put", 0.01, 0.002),
            "weak max call": weakened("max call", 0.01, 0.01),
            "weak issuer": weakened("note, issuer's call, 2 assets", 0.03, 0.01),
            "underfitted min call": named("min call", 0.03, rp.Read(training_paths=192)),
        },
    }


def numbers(settings: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field in fields(settings):
        value = getattr(settings, field.name)
        if is_dataclass(value):
            yield from numbers(value, f"{prefix}{field.name}.")
        elif type(value) in (int, float):
            yield prefix + field.name, value


def switches() -> dict[str, Changes]:
    scaled = {
        f"{path} {word}": {path: type(value)(value * factor)}
        for path, value in numbers(Tuning())
        for word, factor in (("halved", 0.5), ("doubled", 2))
    }
    return OFF | scaled


def chosen_switches(texts: list[str]) -> dict[str, Changes]:
    found = {name: x for name, x in switches().items() if any(t in name for t in texts or [""])}
    for text in (text for text in texts if "=" in text):
        pairs = (change.split("=") for change in text.split(","))
        found[text] = {path.strip(): ast.literal_eval(value) for path, value in pairs}
    return found


def changed(settings: Any, changes: Changes) -> Any:
    for path, value in changes.items():
        name, _, rest = path.partition(".")
        new = changed(getattr(settings, name), {rest: value}) if rest else value
        settings = replace(settings, **{name: new})
    return settings


def cost(case: Case, changes: Changes, seeds: range, precision: float) -> tuple[float, int]:
    """The geometric mean of variance x CPU time, and how many runs did not converge."""
    method = replace(case.method, _tuning=changed(Tuning(), changes))
    run = {"tolerance": case.tolerance / precision, "workers": 1, "progress": False}
    run["max_seconds"] = LONGEST_SECONDS
    logs, failures = [], 0
    for seed in seeds:
        started = time.process_time()
        result = rp.price(case.contract, case.market, method, seed=seed, **run)
        logs.append(np.log(result.standard_error**2 * (time.process_time() - started)))
        failures += not result.converged
    return float(np.exp(np.mean(logs))), failures


def main() -> None:
    groups = cases()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--group", action="append", choices=groups, help="default: all")
    parser.add_argument("--only", action="append", help="cases whose name holds this text")
    parser.add_argument("--switch", action="append", help="switches whose name holds this text")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--precision", type=float, default=1.0, help="divides every tolerance")
    parser.add_argument("--list", action="store_true")
    arguments = parser.parse_args()
    chosen = {
        name: case
        for group in arguments.group or groups
        for name, case in groups[group].items()
        if any(text in name for text in arguments.only or [""])
    }
    tried = chosen_switches(arguments.switch or [])
    if not (chosen and tried):
        parser.error("no case or no switch has such a name; see --list")
    if arguments.list:
        print("Cases:", *chosen, "\nSwitches:", *tried, sep="\n")
        return
    warnings.simplefilter("ignore", rp.PricingWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for case in chosen.values():  # compile, off the clock
        rp.price(case.contract, case.market, rp.Read(training_paths=64), samples=2, seed=0)
    usual = [cost(case, {}, seeds, arguments.precision)[0] for case in chosen.values()]
    print_head("Variance x time, over the defaults'", "switch", *chosen, "geometric mean")
    print_row("(the defaults' own)", *(f"{own:.2g}" for own in usual), "")
    for name, changes in tried.items():
        costs = [cost(case, changes, seeds, arguments.precision) for case in chosen.values()]
        ratios = np.array([each for each, _ in costs]) / usual
        cells = (
            f"{ratio:.2f}" + f" ({failures} not converged)" * bool(failures)
            for ratio, (_, failures) in zip(ratios, costs, strict=True)
        )
        print_row(name, *cells, f"{np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main()
