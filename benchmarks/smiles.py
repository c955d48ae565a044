"""Smiles: the fit's speed, the price's beside ORE, and the distance to Dupire. Prints Markdown.

    python benchmarks/smiles.py [SECTION...] [--effort SHARE]

Run it on an idle Linux machine with at least two cores; it takes about ten minutes. The section
``ore`` needs ``pip install -e '.[benchmark]'``. An effort below 1 shortens that section.
"""

import argparse
import importlib.util
import statistics
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import numpy as np  # noqa: E402
from oracles import ssvi  # noqa: E402
from scipy.special import ndtr  # noqa: E402

import readprice as rp  # noqa: E402
from benchmarks import coverage_smiles as cases  # noqa: E402
from benchmarks.coverage_contracts import even  # noqa: E402
from benchmarks.coverage_notes import REFERENCE_NOTES  # noqa: E402
from benchmarks.ore_notes import OreNote, date_after, node  # noqa: E402
from benchmarks.performance import process  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402

GROWTH = cases.RATE - cases.YIELD
EXPIRIES = {
    "yearly": even(3, 3),
    "seven": cases.SEVEN,
    "quarterly": even(12, 3),
    "monthly": even(36, 3),
}
# Both engines get the same quotes: monthly at first and then quarterly, at these strikes.
MONTHS = [1, 2, *range(3, 40, 3)]
STRIKES = np.r_[10:50:5, 50:150:2, 150:200:5, 200:300:12.5, 300:401:25]
TOLERANCE = 0.003
SEEDS = range(1, 4)


def quoted(at_the_money: float) -> rp.Surface:
    years = np.array(MONTHS)[:, None] / 12
    values = ssvi.volatility(np.log(STRIKES / 100) - GROWTH * years, years, at_the_money)
    return rp.Surface(expiries=years[:, 0], strikes=STRIKES, values=values)


def reference_market(assets: int = 3) -> rp.Market:
    """A new one each time, so that no fit is reused."""
    fields = {"rate": cases.RATE, "dividend_yield": cases.YIELD, "correlation": 0.5}
    return rp.Market(spot=100, volatility=list(map(quoted, cases.THREE[:assets])), **fields)


class OreOnSmile(OreNote):
    """Under ORE's Andreasen-Huge local volatility, which it calibrates in each run."""

    def __init__(self, steps: int) -> None:
        super().__init__(REFERENCE_NOTES[2], "autocall")
        deviations = ",".join(map(str, np.arange(-3, 2.1, 0.5)))
        self.model = {
            "name": "LocalVolAndreasenHuge",
            "steps": steps,
            "CalibrationMoneyness": deviations,
        }

    def _volatility(self, asset: str, level: float) -> Element:
        for months, row in zip(MONTHS, quoted(level).values.tolist(), strict=True):
            for strike, value in zip(STRIKES.tolist(), row, strict=True):
                self._quote(
                    f"EQUITY_OPTION/RATE_LNVOL/{asset}/{date_after(months)}/{strike}", value
                )
        return node(
            "StrikeSurface",
            Strikes="*",
            Expiries="*",
            TimeInterpolation="Linear",
            StrikeInterpolation="Linear",
            Extrapolation="true",
            TimeExtrapolation="Flat",
            StrikeExtrapolation="Flat",
        )


def dupire_price(paths: int, steps_a_quarter: int = 32) -> tuple[float, float]:
    """The three-asset autocall's, and its standard error, which no grid here can give.

    Euler's steps under the surface's own local volatility are extrapolated from two sizes. The
    two-asset notes on the same paths are control variates, with their prices from Dupire's grid.
    """
    rng, levels = np.random.default_rng(1), np.array(cases.THREE)
    times = np.concatenate([np.linspace(0, 0.5, 2 * steps_a_quarter + 1) ** 2,
                            np.linspace(0.25, 3, 11 * steps_a_quarter + 1)[1:]])  # fmt: skip
    pairs = [[0, 1], [0, 2], [1, 2]]
    known = [
        replace(cases.WORST_OF, at_the_money=tuple(levels[p])).dupire(240).value for p in pairs
    ]

    def advanced(logs: np.ndarray, start: float, end: float, move: np.ndarray) -> np.ndarray:
        variance = ssvi.local_variance(logs, (start + end) / 2, levels)
        return np.maximum(logs + np.sqrt(variance) * move - variance * (end - start) / 2, -20)

    def block(size: int) -> np.ndarray:
        fine, coarse, seen = np.zeros((size, 3)), np.zeros((size, 3)), []
        for start, middle, end in zip(times[:-2:2], times[1::2], times[2::2], strict=True):
            shocks = (
                rng.standard_normal((2, size, 3)) + rng.standard_normal((2, size, 1))
            ) / 2**0.5
            first, second = shocks * np.sqrt([middle - start, end - middle])[:, None, None]
            fine = advanced(advanced(fine, start, middle, first), middle, end, second)
            coarse = advanced(coarse, start, end, first + second)
            if abs(4 * end - round(4 * end)) < 1e-9:
                seen.append(np.exp(np.array([fine, coarse]) + GROWTH * end))
        cash = [autocall(np.array(seen)[..., assets].min(-1)) for assets in ([0, 1, 2], *pairs)]
        return np.array([2 * on_fine - on_coarse for on_fine, on_coarse in cash])

    cash, *controls = np.hstack([block(10_000) for _ in range(max(paths // 10_000, 1))])
    design = np.column_stack([np.ones(len(cash)), np.transpose(controls) - known])
    coefficients, squares, *_ = np.linalg.lstsq(design, cash)
    return coefficients[0], np.sqrt(squares[0]) / len(cash)


def autocall(worst: np.ndarray) -> np.ndarray:
    """The reference note's discounted cash, from the worst performance on each date."""
    value = np.where(worst[-1] < 0.6, 100 * worst[-1], 100.0)
    for k in reversed(range(12)):
        if 1 <= k < 11:
            value = np.where(worst[k] >= 1, 100.0, value)
        value = (value + 2.5 * (worst[k] >= 0.7)) * np.exp(-cases.RATE / 4)
    return value


def ore(effort: float) -> None:
    truth, doubt = dupire_price(round(effort * 600_000))
    print_head(
        f"The three-asset autocall, whose price under Dupire's model is {truth:.3f} ± {doubt:.3f}",
        *("engine", "price", "less Dupire's", "one run's error", "seconds"),
        "standard error² × seconds, over ours",
    )
    runs = []
    for seed in SEEDS:
        began = time.perf_counter()
        note = rp.Note(**cases.AUTOCALL)
        result = rp.price(note, reference_market(), tolerance=TOLERANCE, seed=seed, workers=2)
        runs.append((result.value, result.standard_error, time.perf_counter() - began))
    values, errors, seconds = np.array(runs).T
    ours = np.median(errors**2 * seconds)

    def row(name: str, values: np.ndarray, error: float, seconds: float, ratio: str) -> None:
        mean = f"{values.mean():.3f} ± {error / len(values) ** 0.5:.3f}"
        print_row(
            name, mean, f"{values.mean() - truth:+.3f}", f"{error:.4f}", f"{seconds:.1f}", ratio
        )

    row("readprice, with its fit", values, np.sqrt(np.mean(errors**2)), np.median(seconds), "1")
    for steps in (24, 96):
        # Sobol points give no error bar in one run, so the error is the spread of scrambles.
        peer, scrambles = OreOnSmile(steps), range(1, 1 + max(3, round(20 * effort)))
        values, seconds = np.array([peer.price(2**14, seed) for seed in scrambles]).T
        error, spent = values.std(ddof=1), np.median(seconds)
        ratio = f"{error**2 * spent / ours:,.0f} ± {(2 / (len(values) - 1)) ** 0.5:.0%}"
        row(f"ORE, {steps} steps a year", values, error, spent, ratio)


def dupire() -> None:
    columns = [f"{name} expiries" for name in EXPIRIES]
    print_head("The fitted model's price less Dupire's", "contract", "Dupire", *columns)
    for case in (cases.PUT, cases.NOTE, cases.MIN_PUT, cases.WORST_OF, cases.ISSUERS):
        cells = {1: 1200, 2: 160}[len(case.spot)]
        truth = case.dupire(cells).value
        ours = (replace(case, expiries=tuple(x)).reference(cells).value for x in EXPIRIES.values())
        print_row(
            case.name.removeprefix("smile, "), f"{truth:.3f}", *(f"{x - truth:+.3f}" for x in ours)
        )


def write_chain(path: Path) -> int:
    """An index's chain as yfinance lays it out: 54 expiries, with noisy bids and asks."""
    rng, today, lines = np.random.default_rng(1), date(2026, 1, 30), []
    for days in np.unique(np.geomspace(3, 2150, 58).round()).tolist():
        years, expiry = days / 365, today + timedelta(days)
        logs = 0.17 * np.sqrt(years) * np.linspace(-7, 3, 160)
        forward, deviation = (
            7000 * np.exp(GROWTH * years),
            ssvi.total_variance(logs, years, 0.17) ** 0.5,
        )
        strikes, upper = forward * np.exp(logs), deviation / 2 - logs / deviation
        for kind, side in (("C", 1), ("P", -1)):
            prices = side * (
                forward * ndtr(side * upper) - strikes * ndtr(side * (upper - deviation))
            )
            prices *= np.exp(-cases.RATE * years)
            half = 0.1 + 0.004 * prices
            prices += half * rng.uniform(-0.7, 0.7, len(prices))
            for strike, bid, ask in zip(strikes, prices - half, prices + half, strict=True):
                symbol = f"IDX{expiry:%y%m%d}{kind}{1000 * strike:08.0f}"
                lines.append(
                    f"{symbol},{today} 20:15:00+00:00,{strike:.3f},1,{max(bid, 0):.2f},{ask:.2f},"
                    "0,0,1,1,0.2,True,REGULAR,USD"
                )
    titles = "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,change,percentChange,volume,"
    titles += "openInterest,impliedVolatility,inTheMoney,contractSize,currency"
    path.write_text("\n".join([titles, *lines]))
    return len(lines)


def fit() -> None:
    def of_surface() -> rp.Market:
        surface = ssvi.surface(0.25, [1 / 12, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5])
        return rp.Market(spot=100, volatility=surface, rate=cases.RATE)

    def of_chain(path: Path) -> rp.Market:
        chain = rp.read_chain(path, rate=cases.RATE)
        fields = ("spot", "rate", "dividend_yield", "valuation_date")
        return rp.Market(
            volatility=chain.surface, **{name: getattr(chain, name) for name in fields}
        )

    print_head(
        "Reading and fitting", "quotes", "expiries fitted", "median miss in points", "seconds"
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = write_chain(path := Path(folder) / "chain.csv")
        for name, market in (
            ("a surface of 150", of_surface),
            (f"a chain of {rows:,} rows", partial(of_chain, path)),
        ):
            seconds = []
            for _ in range(3):
                began, table = time.perf_counter(), market().smile_fit()
                seconds.append(time.perf_counter() - began)
            miss = f"{100 * table['miss'].abs().median():.3f}"
            print_row(name, table["expiry"].nunique(), miss, f"{statistics.median(seconds):.2f}")


def cost() -> None:
    print_head(
        "Once fitted, to a tolerance of 0.01",
        *("note", "assets", "flat seconds", "smile seconds", "ratio", "peak MB"),
    )
    for case in REFERENCE_NOTES:
        note, assets = case.option(), len(case.spot)
        flat, smiled = (
            statistics.median(
                rp.price(note, market, tolerance=0.01, seed=seed, workers=2).seconds
                for seed in range(5)
            )
            for market in (case.market(), reference_market(assets))
        )
        _, megabytes = process(
            "from benchmarks.smiles import reference_market, rp",
            f"rp.price(rp.Note(**{case.terms}), reference_market({assets}), seed=1, workers=2)",
        )
        kind = "issuer's call" if note.issuer_call else "autocall"
        print_row(
            kind, assets, f"{flat:.2f}", f"{smiled:.2f}", f"{smiled / flat:.1f}", f"{megabytes:.0f}"
        )


SECTIONS = {section.__name__: section for section in (fit, cost, dupire, ore)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--effort", type=float, default=1.0, help="of Dupire's paths and ORE's runs"
    )
    arguments = parse_sections(parser, SECTIONS)
    if "ore" in arguments.sections and importlib.util.find_spec("ORE") is None:
        parser.error("the section ore needs ORE: pip install -e '.[benchmark]'")
    warnings.simplefilter("ignore", rp.PricingWarning)
    rp.price(cases.ISSUERS.option(), cases.ISSUERS.market(), samples=1000)  # compiles
    print(f"# Smiles in readprice {rp.__version__} on {hardware()}")
    for name in arguments.sections:
        (SECTIONS | {"ore": partial(ore, arguments.effort)})[name]()


if __name__ == "__main__":
    main()
