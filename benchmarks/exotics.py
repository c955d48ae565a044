"""Asian, barrier and American options: speed beside QuantLib. Prints Markdown tables.

    python benchmarks/exotics.py [SECTION...] [--effort SHARE]

Run it on an idle machine with at least two cores; it takes about 100 seconds. An effort below 1
shortens it. Every time of ours includes the fit and the pilot.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import QuantLib as ql

import readprice as rp
from benchmarks.tables import parse_sections, print_head, print_row
from readprice.reporting._provenance import hardware

TODAY, DAYS = ql.Date(4, 1, 2027), ql.Actual360()
SPOT, VOLATILITY, RATE = 100.0, 0.3, 0.05
MARKET = rp.Market(spot=SPOT, volatility=VOLATILITY, rate=RATE)
CALL = ql.PlainVanillaPayoff(ql.Option.Call, 100.0)
SECONDS = 1.5  # for each run


def process(spot: float = SPOT, volatility: float = VOLATILITY, rate: float = RATE) -> object:
    return ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAYS)
        ),
    )


def timed(option: object, engine: object) -> tuple[float, float]:
    option.setPricingEngine(engine)
    started = time.perf_counter()
    return option.NPV(), time.perf_counter() - started


def asian(fixings: int) -> tuple[str, rp.European, object, Callable[..., object]]:
    dates = [TODAY + 360 // fixings * k for k in range(1, fixings + 1)]
    exercise = ql.EuropeanExercise(dates[-1])
    theirs = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, CALL, exercise)

    def engine(**settings: object) -> object:
        return ql.MCDiscreteArithmeticAPEngine(process(), "pr", controlVariate=True, **settings)

    ours = rp.European(rp.Call(100), 1, average=rp.Average(count=fixings))
    return f"Asian call, {fixings} fixings", ours, theirs, engine


def barrier(kind: str, level: float, looks: int) -> tuple[str, rp.European, object, Callable]:
    their_kind = getattr(ql.Barrier, kind.title().replace("_And_", ""))
    theirs = ql.BarrierOption(their_kind, level, 0.0, CALL, ql.EuropeanExercise(TODAY + 360))

    def engine(**settings: object) -> object:  # it has no control variate
        return ql.MCBarrierEngine(process(), "pr", timeSteps=looks, isBiased=True, **settings)

    ours = rp.European(rp.Call(100), 1, barrier=rp.Barrier(kind, level, count=looks))
    return f"{kind.replace('_', '-')} call at {level}, {looks} looks", ours, theirs, engine


def their_best(option: object, engine: Callable, seconds: float) -> tuple[float, float, float]:
    """The value, error and seconds of the more efficient of plain and antithetic paths."""
    runs = []
    for antithetic in (False, True):
        samples = 2000
        for _ in range(2):
            made = engine(antitheticVariate=antithetic, requiredSamples=samples, seed=1)
            value, taken = timed(option, made)
            samples = max(int(samples * seconds / taken), 1000)
        runs.append((value, option.errorEstimate(), taken))
    return min(runs, key=lambda run: run[1] ** 2 * run[2])


def ours_in(seconds: float, option: rp.European, workers: int) -> rp.Result:
    samples = 100_000
    for seed in range(2):
        trial = rp.price(option, MARKET, samples=samples, seed=seed, workers=workers)
        samples = max(int(samples * seconds / trial.seconds), 1000)
    return rp.price(option, MARKET, samples=samples, seed=2, workers=workers)


def monte_carlo(effort: float) -> None:
    print_head(
        "Standard error² × seconds at equal time: QuantLib's over ours",
        *("European option", "two cores", "one core", "ours", "QuantLib's", "its seconds"),
    )
    for name, ours, theirs, engine in (
        asian(12),
        asian(60),
        barrier("down_and_out", 90, 50),
        barrier("up_and_out", 140, 50),
    ):
        value, error, seconds = their_best(theirs, engine, effort * SECONDS)
        runs = [ours_in(seconds, ours, workers) for workers in (2, 1)]
        print_row(
            name,
            *(f"{error**2 * seconds / (run.standard_error**2 * run.seconds):,.0f}" for run in runs),
            f"{runs[0].value:.5f} ± {runs[0].standard_error:.5f}",
            f"{value:.4f} ± {error:.4f}",
            f"{seconds:.2f}",
        )


def american(effort: float) -> None:
    print_head(
        "American options to the default tolerance, on two cores",
        *("option", "price", "half-width", "finest grid", "converged", "seconds", "slowest"),
    )
    five = {"spot": [100] * 5, "volatility": 0.2, "rate": 0.05}
    one = rp.American(rp.Put(40), 1), rp.Market(spot=36, volatility=0.2, rate=0.06)
    trades = {
        "basket put on 5": (rp.American(rp.BasketPut(100), 3), rp.Market(**five, correlation=0)),
        "max call on 5": (
            rp.American(rp.MaxCall(100), 3),
            rp.Market(**five, correlation=0, dividend_yield=0.1),
        ),
        "put on 1": one,
    }
    for name, trade in trades.items():
        runs = [rp.price(*trade, seed=seed, workers=2) for seed in range(max(round(3 * effort), 1))]
        print_row(
            name,
            f"{runs[0].value:.4f}",
            f"{1.96 * runs[0].standard_error:.4f}",
            runs[0].details["grid_steps"][-1],
            all(run.converged for run in runs),
            f"{statistics.median(run.seconds for run in runs):.2f}",
            f"{max(run.seconds for run in runs):.2f}",
        )
    put = ql.PlainVanillaPayoff(ql.Option.Put, 40.0)
    theirs = ql.VanillaOption(put, ql.AmericanExercise(TODAY, TODAY + 360))
    for name, engine in (
        ("QdFpAmericanEngine", ql.QdFpAmericanEngine(process(36, 0.2, 0.06))),
        ("a 400 × 400 grid", ql.FdBlackScholesVanillaEngine(process(36, 0.2, 0.06), 400, 400)),
    ):
        value, seconds = timed(theirs, engine)
        print_row(f"put on 1, QuantLib's {name}", f"{value:.4f}", "", "", "", f"{seconds:.4f}", "")


SECTIONS = {section.__name__: section for section in (monte_carlo, american)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--effort", type=float, default=1.0, help="of the time for each run")
    arguments = parse_sections(parser, SECTIONS)
    warnings.simplefilter("ignore", rp.PricingWarning)
    ql.Settings.instance().evaluationDate = TODAY
    rp.price(asian(12)[1], MARKET, samples=1000)  # compiles
    print(f"# Options in readprice {rp.__version__} and QuantLib {ql.__version__} on {hardware()}")
    for name in arguments.sections:
        SECTIONS[name](arguments.effort)


if __name__ == "__main__":
    main()
