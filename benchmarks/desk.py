"""The cost of the Greeks, a desk's morning, and the coverage of a book's intervals.

    python benchmarks/desk.py [SECTION...] [--trades N] [--seeds N]

Run it on an idle Linux machine with at least two cores; it takes about four minutes.
"""

import argparse
import json
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import numpy as np  # noqa: E402
import oracles  # noqa: E402
import pandas as pd  # noqa: E402

import readprice as rp  # noqa: E402
from benchmarks.coverage_notes import REFERENCE_NOTES  # noqa: E402
from benchmarks.performance import fastest, process  # noqa: E402
from benchmarks.performance_contracts import SHOCKS, desk_book, desk_market  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402


def greeks() -> None:
    print_head(
        "A note's price alone and with every Greek, on two threads; the first asset's are shown",
        *("note", "tolerance", "price, s", "with Greeks, s", "ratio"),
        *("delta", "gamma", "vega"),
    )
    for case in REFERENCE_NOTES:
        for tolerance in (0.01, 0.003) if len(case.spot) == 3 else ():
            run = partial(
                rp.price, case.option(), case.market(), tolerance=tolerance, seed=1, workers=2
            )
            found = run(greeks=True).greeks  # which also loads the kernels
            alone, both = fastest(run), fastest(partial(run, greeks=True))
            print_row(
                case.name,
                tolerance,
                *(f"{x:.2f}" for x in (alone, both, both / alone)),
                *(found._shown(greek, 0) for greek in ("delta", "gamma", "vega")),
            )


def run_book(trades: int, path: str) -> None:
    rp.risk(pd.DataFrame(desk_book(10)), desk_market(), samples=64, seed=1)  # loads the kernels
    book = pd.DataFrame(desk_book(trades))
    risk = rp.risk(book, desk_market(), shocks=SHOCKS, seed=1, workers=2)
    rp.save_risk(risk, path)


def morning(trades: int) -> None:
    print_head(
        "Mixed notes and options on 30 assets, with Greeks and four shocks, to 0.01% of the gross "
        "notional",
        *("trades", "converged", "half-width / notional", "worst shock's / total's error"),
        *("seconds", "× the first", "peak MB"),
    )
    first = None
    for count in (max(trades // 10, 1), trades):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "risk.json"
            _, megabytes = process(
                "from benchmarks.desk import run_book", f"run_book({count}, {str(path)!r})"
            )
            risk = json.loads(path.read_text())
        error, first = risk["standard_error"], first or risk["seconds"]
        print_row(
            count,
            risk["converged"],
            f"{1.96 * error / risk['gross_notional']:.4%}",
            f"{max(shock['standard_error'] for shock in risk['shocks']) / error:.2f}",
            f"{risk['seconds']:.1f}",
            f"{risk['seconds'] / first:.1f}",
            f"{megabytes:.0f}",
        )


SMALL_SPOTS, SMALL_VOLATILITIES, TIMES = {"A": 100.0, "B": 90.0}, {"A": 0.2, "B": 0.3}, [0.5, 1.0]
SMALL_NOTE = {"coupon": 0.04, "coupon_barrier": 0.8, "autocall_barrier": 1.0, "knock_in": 0.7}


def small_total(spots: dict[str, float]) -> float:
    """The small book on grids: 30 notes sold, and 20 worst-of puts bought."""
    market = {"spot": [*spots.values()], "volatility": [*SMALL_VOLATILITIES.values()]}
    market |= {"rate": 0.05, "correlation": 0.4}
    sheet = oracles.TermSheet(observations=TIMES, initial=[*SMALL_SPOTS.values()], **SMALL_NOTE)
    put = oracles.bermudan(
        oracles.payoff("min_put", 95), oracles.gbm(**market, times=TIMES), "fine"
    )
    return 20 * put.value - 30 * oracles.note(sheet, **market).value


def small_book_scores(seeds: int) -> dict[str, np.ndarray]:
    """For each seed, how many of its own standard errors a figure lies from the grids'."""
    market = rp.Market(spot=SMALL_SPOTS, volatility=SMALL_VOLATILITIES, rate=0.05, correlation=0.4)
    book = [
        rp.Scenario("note", rp.Note(observations=TIMES, **SMALL_NOTE), market, quantity=-30),
        rp.Scenario("put", rp.Bermudan(rp.MinPut(95), TIMES), market.select("B|A"), quantity=20),
    ]
    total, lower = small_total(SMALL_SPOTS), small_total(SMALL_SPOTS | {"A": 95.0})
    up, down = (small_total(SMALL_SPOTS | {"A": spot}) for spot in (100.5, 99.5))
    truths = {"total": total, "net delta": up - down, "shock": lower - total}
    scores = []
    for seed in range(seeds):
        risk = rp.risk(book, shocks="spot A -5%", tolerance=5, seed=seed, workers=1)
        delta = risk.greeks.loc["A", ["delta", "delta_standard_error"]]
        shock = risk.shocks.iloc[0][["change", "standard_error"]]
        figures = zip(
            [(risk.value, risk.standard_error), delta, shock], truths.values(), strict=True
        )
        scores.append([(value - truth) / error for (value, error), truth in figures])
    return dict(zip(truths, np.array(scores).T, strict=True))


def coverage(seeds: int) -> None:
    print_head(
        f"A note and an option on two assets, over {seeds} seeds",
        *("figure", "covered", "mean of z", "deviation of z", "largest |z|"),
    )
    for name, z in small_book_scores(seeds).items():
        figures = (f"{x:.2f}" for x in (z.mean(), z.std(), abs(z).max()))
        print_row(name, f"{np.mean(abs(z) < 1.96):.1%}", *figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trades", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=200)
    arguments = parse_sections(parser, ("greeks", "morning", "coverage"))
    sections = {
        "greeks": greeks,
        "morning": partial(morning, arguments.trades),
        "coverage": partial(coverage, arguments.seeds),
    }
    warnings.simplefilter("ignore", rp.PricingWarning)
    print(f"# Books in readprice {rp.__version__} on {hardware()}")
    for name in arguments.sections:
        sections[name]()


if __name__ == "__main__":
    main()
