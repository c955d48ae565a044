"""Scripts: their cost beside the built-in contracts, and their time to the default tolerance.

    python benchmarks/scripts.py [SECTION...] [--seeds 5]

Times are CPU seconds on one worker in the section ``built-in``, and elapsed seconds on two in
``tolerance``, the fit included. It takes about three minutes, and prints Markdown tables.
"""

import argparse
import statistics
import sys
import time
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

import readprice as rp  # noqa: E402
from benchmarks.coverage_contracts import BY_NAME  # noqa: E402
from benchmarks.coverage_notes import NOTES, REFERENCE_NOTES  # noqa: E402
from benchmarks.coverage_scripts import as_script  # noqa: E402
from benchmarks.script_term_sheets import TERM_SHEETS  # noqa: E402
from benchmarks.tables import parse_sections, print_head, print_row  # noqa: E402
from readprice.reporting._provenance import hardware  # noqa: E402

OTHER_NOTES = ("note, memory and issuer's call", "note, daily looks", "note, basket")
BERMUDANS = {
    "put": "40 - price[0]",
    "basket put, uneven dates": "100 - sum([0.6, 0.4] * price)",
    "max call": "max(price) - 100",
}


def inefficiency(contract: object, market: rp.Market, tolerance: float, seeds: range) -> float:
    """The median of standard error² × seconds. The seconds include reading the contract."""
    products = []
    for seed in seeds:
        started = time.process_time()
        result = rp.price(contract, market, tolerance=tolerance, seed=seed, workers=1)
        products.append(result.standard_error**2 * (time.process_time() - started))
    return statistics.median(products)


def built_in(seeds: range) -> None:
    print_head(
        "Standard error² × seconds, as a script and built in",
        *("contract", "script", "built in", "ratio"),
    )
    notes = [*REFERENCE_NOTES, *(note for note in NOTES if note.name in OTHER_NOTES)]
    pairs = [(case, as_script(case.term_sheet()), 0.01) for case in notes]
    for name, amount in BERMUDANS.items():
        code = f"if holder_chooses(): end(max({amount}, 0))"
        pairs.append((BY_NAME[name], rp.Script([(BY_NAME[name].times, code)]), 0.005))
    rp.price(notes[0].option(), notes[0].market(), samples=1000)  # loads the kernels
    for case, script, tolerance in pairs:
        ours, own = (
            inefficiency(x, case.market(), tolerance, seeds) for x in (script, case.option())
        )
        print_row(case.name, f"{ours:.2g}", f"{own:.2g}", f"{ours / own:.2f}")


def tolerance(seeds: range) -> None:
    print_head(
        "To the default tolerance",
        *("script", "price", "standard error", "seconds", "converged", "off the independent price"),
    )
    gallery = map(rp.load_scenario, sorted((ROOT / "scenarios" / "scripts").glob("*.toml")))
    trades = [(name, sheet.script, sheet.market) for name, sheet in TERM_SHEETS.items()]
    for name, script, market in [*trades, *((x.name, x.option, x.market) for x in gallery)]:
        result, distance = rp.price(script, market, seed=seeds[0], workers=2), ""
        if sheet := TERM_SHEETS.get(name):
            error = (result.standard_error**2 + sheet.error**2) ** 0.5
            distance = f"{(result.value - sheet.value) / error:+.1f} s.e."
        figures = f"{result.value:.4f}", f"{result.standard_error:.4f}", f"{result.seconds:.1f}"
        print_row(name, *figures, "yes" if result.converged else "no", distance)


SECTIONS = {"built-in": built_in, "tolerance": tolerance}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5, help="runs behind each median")
    arguments = parse_sections(parser, SECTIONS)
    if arguments.seeds < 1:
        parser.error("give at least 1 seed")
    print(f"# Scripts\n\n{hardware()}")
    warnings.simplefilter("ignore", rp.PricingWarning)
    for name in arguments.sections:
        SECTIONS[name](range(1, arguments.seeds + 1))


if __name__ == "__main__":
    main()
