"""The cost of a book's past and of its explanation: the replay, and ``explain`` beside ``risk``.

    python benchmarks/mornings.py [SECTION...] [--notes N] [--trades N]

Run it on an idle machine with at least two cores; it takes about five minutes.
"""

import argparse
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

import readprice as rp  # noqa: E402
from benchmarks.performance_contracts import desk_book, desk_market  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.domain.timeline._seasoning import seasoned  # noqa: E402
from readprice.parsing._tenors import Tenor  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402

SIX_SHOCKS = ["spot -2%", "spot +2%", "vol +1pt", "rate +5bp", "yield +5bp", "correlation +1pt"]


def old_notes(count: int, looks: str | None) -> list[tuple[rp.Note, rp.Market]]:
    """Phoenix notes on three of 30 shares, struck in the first month of five years of closes.

    They have no autocall, so each lives through all five years.
    """
    rng, days = np.random.default_rng(0), pd.bdate_range("2021-12-21", "2026-12-21")
    returns = 0.15 * rng.standard_normal((len(days), 30)) / 252**0.5
    closes = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days).add_prefix("S")
    terms = {"volatility": 0.2, "rate": 0.03, "valuation_date": days[-1], "fixings": closes}
    market, notes = rp.Market(spot=closes.iloc[-1], **terms), []
    for _ in range(count):
        struck = days[rng.integers(20)].date()
        note = rp.Note(
            strike_date=struck,
            observations=f"quarterly to {Tenor(months=72).after(struck)}, TARGET",
            coupon=rng.uniform(0.01, 0.03),
            coupon_barrier=rng.uniform(0.7, 0.9),
            memory=True,
            knock_in=rng.uniform(0.5, 0.7),
            knock_in_times=looks,
            payment_lag="5 business days, TARGET",
        )
        notes.append((note, market.select(list(rng.choice(closes.columns, 3, replace=False)))))
    return notes


def replay(count: int) -> None:
    print_head(
        "Notes run over five years of daily closes, on one thread",
        *("knock-in", "notes", "cash flows", "CPU seconds", "× the first"),
    )
    for label, looks in (("at maturity", None), ("daily", "daily, TARGET")):
        first = None
        for size in (count // 10, count):
            notes, started = old_notes(size, looks), time.process_time()
            flows = sum(len(seasoned(*note).standing.cash_flows) for note in notes)
            seconds = time.process_time() - started
            first = first or seconds
            print_row(label, f"{size:,}", f"{flows:,}", f"{seconds:.2f}", f"{seconds / first:.1f}")


def explain(trades: int) -> None:
    print_head(
        "Explaining a day on which every input moved, beside risk with Greeks and six shocks",
        *("book", "risk, s", "explain, s", "ratio", "risk, CPU s", "explain, CPU s"),
    )
    before = replace(desk_market(), valuation_date="2026-12-21")
    after = replace(
        before,
        spot=before.spot * np.random.default_rng(1).lognormal(0, 0.015, before.assets),
        valuation_date=Tenor(days=1).after(before.valuation_date),
    )
    for shock in rp.risk([rp.Cash(1)], before, shocks=SIX_SHOCKS[2:])._request.shocks:
        after = shock.applied(after)
    example = [ROOT / "examples" / x for x in ("trades.csv", "market.toml", "market_next_day.toml")]
    books = {
        "the example": example,
        f"{trades} mixed": [pd.DataFrame(desk_book(trades)), before, after],
    }
    rp.risk(pd.DataFrame(desk_book(10)), before, samples=64, seed=1)  # loads the kernels
    for name, (book, first, second) in books.items():
        runs = (
            partial(rp.risk, book, first, shocks=SIX_SHOCKS),
            partial(rp.explain, book, first, second),
        )
        times = []
        for run in runs:
            started = time.perf_counter(), time.process_time()
            run(seed=1, workers=2)
            times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
        (risk, risk_cpu), (explained, cpu) = times
        print_row(name, *(f"{x:.2f}" for x in (risk, explained, explained / risk, risk_cpu, cpu)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--notes", type=int, default=10_000)
    parser.add_argument("--trades", type=int, default=200)
    arguments = parse_sections(parser, ("replay", "explain"))
    sections = {
        "replay": partial(replay, arguments.notes),
        "explain": partial(explain, arguments.trades),
    }
    warnings.simplefilter("ignore", rp.PricingWarning)
    print(f"# Mornings in readprice {rp.__version__} on {hardware()}")
    for name in arguments.sections:
        sections[name]()


if __name__ == "__main__":
    main()
