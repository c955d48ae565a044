"""Notes: speed beside ORE, and at size. Prints Markdown tables.

    python benchmarks/notes.py [SECTION...] [--effort SHARE]

Run it on an idle Linux machine with at least two cores; it takes about five minutes. The section
``ore`` needs ``pip install -e '.[benchmark]'``. An effort below 1 shortens that section.
"""

import argparse
import importlib.util
import statistics
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import numpy as np  # noqa: E402

import readprice as rp  # noqa: E402
from benchmarks.coverage_notes import AUTOCALL, CALLABLE, REFERENCE_NOTES, NoteCase  # noqa: E402
from benchmarks.ore_notes import OreNote  # noqa: E402
from benchmarks.performance import process  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402

THREE_ASSETS = REFERENCE_NOTES[2:]
# ORE's way to call, its paths in a run, and its runs. Sobol points give no error bar in one run,
# so its standard error is the spread of independent scrambles.
ORE_RUNS = [
    (THREE_ASSETS[0], "autocall", 2**17, 32),
    (THREE_ASSETS[1], "tuned regression", 2**16, 20),
    (THREE_ASSETS[1], "default regression", 2**16, 6),
]
SEEDS = range(1, 6)


def default_runs(note: rp.Note, market: rp.Market) -> list[rp.Result]:
    return [rp.price(note, market, seed=seed, workers=2) for seed in SEEDS]


def median_seconds(runs: list[rp.Result]) -> float:
    return statistics.median(run.seconds for run in runs)


def in_about(seconds: float, case: NoteCase) -> list[rp.Result]:
    """Runs that take about this long, fit included."""
    trade, tolerance = (case.option(), case.market()), 0.01
    for _ in range(2):
        trial = rp.price(*trade, tolerance=tolerance, seed=0, workers=2)
        tolerance = 1.96 * trial.standard_error * (trial.seconds / seconds) ** 0.5
    return [rp.price(*trade, tolerance=tolerance, seed=seed, workers=2) for seed in SEEDS]


def ore(effort: float) -> None:
    print_head(
        "Standard error² × seconds on three assets: ORE's over ours",
        *("ORE's call", "at equal time", "at our default tolerance", "true price"),
        *("ours less it", "one run's error", "seconds"),
        *("ORE less it", "one run's error", "seconds"),
    )
    truths = {case.name: case.reference() for case in THREE_ASSETS}
    for case, call, paths, repeats in ORE_RUNS:
        peer, truth = OreNote(case, call), truths[case.name]
        scrambles = range(1, 1 + max(3, round(effort * repeats)))
        values, times = np.array([peer.price(round(effort * paths), s) for s in scrambles]).T
        error, seconds = values.std(ddof=1), np.median(times)
        ours, usual = in_about(seconds, case), default_runs(case.option(), case.market())
        ratios = [
            error**2 * seconds / np.median([run.standard_error**2 * run.seconds for run in runs])
            for runs in (ours, usual)
        ]
        our_error = np.sqrt(np.mean([run.standard_error**2 for run in ours]))
        our_value = np.mean([run.value for run in ours])
        # The variance of n runs is itself uncertain by sqrt(2 / (n - 1)).
        doubt = (2 / (len(values) - 1)) ** 0.5
        print_row(
            call,
            f"{ratios[0]:,.0f} ± {doubt:.0%}",
            f"{ratios[1]:,.0f}",
            f"{truth.value:.4f} ± {truth.error:.4f}",
            f"{our_value - truth.value:+.4f} ± {our_error / len(ours) ** 0.5:.4f}",
            f"{our_error:.4f}",
            f"{median_seconds(ours):.2f}",
            f"{values.mean() - truth.value:+.3f} ± {error / len(values) ** 0.5:.3f}",
            f"{error:.3f}",
            f"{seconds:.2f}",
        )


def tolerance() -> None:
    print_head(
        "To the default tolerance",
        *("note", "seconds", "with daily looks", "ratio"),
    )
    for case in THREE_ASSETS:
        note, market = case.option(), case.market()
        plain, daily = (
            median_seconds(default_runs(each, market))
            for each in (note, replace(note, knock_in_count=756))
        )
        print_row(case.name, f"{plain:.2f}", f"{daily:.2f}", f"{daily / plain:.1f}")


def large(assets: int, issuer_calls: bool) -> tuple[rp.Note, rp.Market]:
    """Five years of monthly memory coupons, under a correlation matrix with no pattern."""
    loadings = np.random.default_rng(assets).normal(1, 1, (assets, 4 * assets))
    covariance = loadings @ loadings.T
    deviations = np.sqrt(np.diag(covariance))
    market = rp.Market(
        spot=[100] * assets,
        volatility=np.linspace(0.18, 0.32, assets),
        rate=0.04,
        dividend_yield=0.02,
        correlation=covariance / np.outer(deviations, deviations),
    )
    terms = {"maturity": 5, "observation_count": 60, "coupon": 0.015, "first_call": 6}
    return rp.Note(**(CALLABLE if issuer_calls else AUTOCALL) | terms, memory=True), market


def size() -> None:
    print_head(
        "60 monthly dates with memory, full correlation",
        *("call", "assets", "price", "converged", "seconds", "peak MB"),
    )
    for issuer_calls in (False, True):
        for assets in (5, 10):
            with tempfile.NamedTemporaryFile("r") as report:
                _, megabytes = process(
                    "from benchmarks.notes import large, rp",
                    f"r = rp.price(*large({assets}, {issuer_calls}), seed=1, workers=2)",
                    "text = f'{r.value:.3f} +- {r.standard_error:.3f}'",
                    "text += f'|{r.converged}|{r.seconds:.1f}'",
                    f"open({report.name!r}, 'w').write(text)",
                )
                cells = report.read().replace("+-", "±").split("|")
            print_row("issuer's" if issuer_calls else "auto", assets, *cells, f"{megabytes:.0f}")


def compiling() -> None:
    print_head("A whole process, from an empty cache", "run", "seconds")
    code, case = "import readprice as rp", THREE_ASSETS[1]
    call = f"rp.price(rp.Note(**{case.terms}), rp.Market(**{case.fields}), seed=1, workers=2)"
    with tempfile.TemporaryDirectory() as empty:
        for name in "the first note", "the next":
            print_row(name, f"{process(code, call, NUMBA_CACHE_DIR=empty)[0]:.1f}")


SECTIONS = {section.__name__: section for section in (ore, tolerance, size, compiling)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--effort", type=float, default=1.0, help="of ORE's paths and runs")
    arguments = parse_sections(parser, SECTIONS)
    if "ore" in arguments.sections and importlib.util.find_spec("ORE") is None:
        parser.error("the section ore needs ORE: pip install -e '.[benchmark]'")
    warnings.simplefilter("ignore", rp.PricingWarning)
    rp.price(THREE_ASSETS[1].option(), THREE_ASSETS[1].market())  # compiles
    print(f"# Notes in readprice {rp.__version__} on {hardware()}")
    for name in arguments.sections:
        (SECTIONS | {"ore": partial(ore, arguments.effort)})[name]()


if __name__ == "__main__":
    main()
