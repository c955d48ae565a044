"""What the benchmarks share: Markdown tables, printed row by row, and the choice of sections."""

import argparse
from collections.abc import Collection


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print("|:---" + "|---:" * (len(columns) - 1) + "|", flush=True)


def parse_sections(parser: argparse.ArgumentParser, names: Collection[str]) -> argparse.Namespace:
    """Parse the command line, whose ``sections`` are some of these names, or by default all."""
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(names))
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(names)}")
    arguments.sections = arguments.sections or list(names)
    return arguments
