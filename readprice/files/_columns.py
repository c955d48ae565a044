"""Finding a book's header, and what each column means."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from readprice.core._errors import InputError, Notice
from readprice.files._trade import MARKET_FIELDS, OPTION_FIELDS, REQUIRED
from readprice.parsing._limits import MAX_COLUMNS, check_count
from readprice.parsing._values import keyword, show

HEADER_ROWS = 100  # how far down the header may be
COLUMNS = ("id", *OPTION_FIELDS, *MARKET_FIELDS)
_BY_LETTERS = {name.replace("_", ""): name for name in COLUMNS}
_OTHER_IDS = ("trade_id", "name", "trade")
# Ignoring one of these optional columns would quietly price another trade. So a column whose name
# suggests one that the book lacks stops the reading.
_SUGGESTIVE = {
    "dividend_yield": r"^q$|(^|_)divs?(_|$)|yield|yld|^dividend(_rate)?$",
    "dividends": r"dividend|(^|_)divs(_|$)",
    "correlation": r"^(corr|rho)(_|$)|correl",
    "weights": r"weight|^wts?$",
    "assets": r"^(n|no|num|number)(_of)?_?assets$|^asset_count$",
    "day_count": r"day_?count|^dcc$",
    "exercise_today": r"today",
}


@dataclass(frozen=True)
class Header:
    fields: dict[str, int]  # the column of each field
    width: int  # up to the last column with a name
    notices: list[Notice]


def _field(cell: Any) -> str | None:
    return _BY_LETTERS.get(keyword(cell[:100]).replace("_", "")) if isinstance(cell, str) else None


def header_score(cells: Sequence[Any]) -> int:
    """How many of a book's columns the row names."""
    return len(set(map(_field, cells[: 2 * MAX_COLUMNS])) - {None})


def find_header(rows: Sequence[Sequence[Any]]) -> int | None:
    """The row near the top that names the most columns; titles may stand above it."""
    scores = [header_score(row) for row in rows[:HEADER_ROWS]]
    return scores.index(max(scores)) if scores and max(scores) >= 2 else None


def no_header() -> InputError:
    return InputError(
        "no row near the top names a book's columns; start with a header such as "
        "id,payoff,strike,spot,volatility,rate,maturity,exercise_count"
    )


def read_header(cells: Sequence[Any]) -> Header:
    titles = {i: cell for i, cell in enumerate(cells) if cell is not None}
    check_count("the header", len(titles), MAX_COLUMNS, "columns")
    fields: dict[str, int] = {}
    unknown: dict[int, str] = {}
    for i, title in titles.items():
        field = _field(title)
        if field in fields:
            raise InputError(f"two columns are named {field}; keep one")
        if field:
            fields[field] = i
        elif not str(title).startswith(("#", "Unnamed: ")):
            unknown[i] = str(title)[:100]
    for other in _OTHER_IDS:
        for i, title in list(unknown.items()):
            if "id" not in fields and keyword(title) == other:
                fields["id"] = i
                del unknown[i]
    _check_complete(fields, list(unknown.values()))
    notices = []
    if unknown:
        message = (
            f"{', '.join(map(show, unknown.values()))} had no part in the prices. "
            "Start a column's name with # to ignore it without this note."
        )
        notices.append(Notice.of("columns-ignored", message))
    return Header(fields, max(titles) + 1, notices)


def _check_complete(fields: dict[str, int], unknown: list[str]) -> None:
    absent = [name for name in COLUMNS if name not in fields and name not in ("id", "names")]
    needed = [name for name in REQUIRED if name not in fields]
    if "exercise" not in fields and "maturity" not in fields:
        needed.append("exercise (or maturity and exercise_count)")
    for title in unknown:
        word = re.sub(r"\W+", "_", keyword(title)).strip("_")
        meant = difflib.get_close_matches(word, absent, n=1, cutoff=0.82) or [
            name for name in absent if re.search(_SUGGESTIVE.get(name, "(?!)"), word)
        ]
        if meant:
            raise InputError(
                f"the column {show(title)} is unknown; did you mean {meant[0]!r}? "
                "Rename it, or start its name with # to have it ignored"
            )
    if needed:
        others = f", or rename one of {show(unknown)}" if unknown else ""
        raise InputError(f"there is no column {', '.join(needed)}; add it to the header{others}")
