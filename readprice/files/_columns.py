"""Finding a book's header, and what each column means."""

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from readprice.core._errors import InputError, Notice
from readprice.files._option_terms import PART_FIELDS
from readprice.files._size import SIZE_FIELDS
from readprice.files._text import Reading
from readprice.files._trade import MARKET_FIELDS, NOTE_ONLY, OPTION_FIELDS, is_note, required
from readprice.parsing._limits import MAX_COLUMNS, check_count
from readprice.parsing._values import keyword, show

HEADER_ROWS = 100  # how far down the header may be
COLUMNS = ("id", *OPTION_FIELDS, *MARKET_FIELDS, *NOTE_ONLY, *SIZE_FIELDS)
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
    "earliest": r"^(first|earliest)_exercise|^exercise_(start|from)",
    "barrier_kind": r"^barrier_(type|style|direction)",
    "barrier_count": r"^(barrier_)?(looks|look_count|monitoring)$|^barrier_(freq|obs|monitor)",
    "barrier_times": r"^(barrier|look|monitoring)_(dates|schedule)$",
    "barrier_rebate": r"rebate",
    "barrier_hit": r"^(hit|touched|breached|knocked(_out)?)$|^barrier_(touched|breached)",
    "average_times": r"^(average|averaging|fixing)_(dates|schedule)$",
    "average_past": r"past|^fixings$",
    "observations": r"^obs(erv\w*)?_(dates|times|schedule)$",
    "initial": r"initial|^(strike|start|ref|reference)_(level|price|spot)s?$",
    "autocall_barrier": r"auto_?call|^(ac|ko|call)_(barrier|level|trigger)|^trigger",
    "coupon_barrier": r"(coupon|cpn)_(barrier|level|trigger)",
    "coupon": r"^cpn|^coupon_(rate|amount|pct)$",
    "missed_coupons": r"missed|unpaid",
    "memory": r"memory|snowball",
    "issuer_call": r"callable|issuer_?call",
    "first_call": r"non?_?call|first_?call|lock_?out",
    "call_premium": r"(call|redemption)_prem",
    "knock_in": r"knock_?in|^ki(_|$)|^(protection|capital|put)_(barrier|level)|^barrier_level$",
    "knock_in_times": r"(knock_?in|^ki)_(dates|schedule|freq|obs|monitor)",
    "final_bonus": r"bonus",
    "notional": r"nominal|^face|principal|denomination",
    "payment_lag": r"(^|_)lag(_|$)",
    "funding_spread": r"funding|(credit|issuer)_spread",
    "quantity": r"qty|quantit|^(position|units|size|lots|contracts|amount|notional|nominal)$",
    "side": r"buy|sell|direction|long_?short|^b_?s$",
    "names": r"^(underl(ying|ier)|ticker|symbol|asset|stock|asset_name)s?$",
}


@dataclass(frozen=True)
class Header:
    fields: dict[str, int]  # the column of each field
    width: int  # up to the last column with a name
    notices: list[Notice]
    columns: int  # unnamed ones included


def _field(cell: Any, notes: bool = True) -> str | None:
    """A book of options may have a notional or an underlying of its own, which is no term."""
    letters = re.sub("[_.]", "", keyword(cell[:100])) if isinstance(cell, str) else ""
    name = _BY_LETTERS.get(letters)
    return name if notes or name not in NOTE_ONLY else None


def has_notes(titles: Sequence[Any], rows: Iterable[Sequence[Any]]) -> bool:
    payoffs = [i for i, title in enumerate(titles) if _field(title) == "payoff"]
    return any(is_note(cells[i]) for cells in rows for i in payoffs if i < len(cells))


def header_score(cells: Sequence[Any]) -> int:
    """How many of a book's columns the row names."""
    named = set(map(_field, cells[: 2 * MAX_COLUMNS])) - {None}
    return len(named if "payoff" in named else named.difference(NOTE_ONLY))


def find_header(rows: Sequence[Sequence[Any]]) -> int | None:
    """The row near the top that names the most columns; titles may stand above it."""
    scores = [header_score(row) for row in rows[:HEADER_ROWS]]
    return scores.index(max(scores)) if scores and max(scores) >= 2 else None


def no_header() -> InputError:
    return InputError(
        "no row near the top names a book's columns; start with a header such as "
        "id,payoff,strike,spot,volatility,rate,maturity,exercise_count"
    )


def read_header(cells: Sequence[Any], notes: bool, reading: Reading) -> Header:
    titles = {i: cell for i, cell in enumerate(cells) if cell is not None}
    check_count("the header", len(titles), MAX_COLUMNS, "columns")
    fields: dict[str, int] = {}
    unknown: dict[int, str] = {}
    for i, title in titles.items():
        field = _field(title, notes)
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
    _check_complete(fields, list(unknown.values()), notes, reading)
    notices = []
    if unknown:
        message = (
            f"{', '.join(map(show, unknown.values()))} had no part in the prices. "
            "Start a column's name with # to ignore it without this note."
        )
        notices.append(Notice.of("columns-ignored", message))
    return Header(fields, max(titles) + 1, notices, len(cells))


def _check_complete(
    fields: dict[str, int], unknown: list[str], notes: bool, reading: Reading
) -> None:
    idle = ("id",) + ("names",) * (not reading.market) + SIZE_FIELDS * (not reading.sized)
    absent = [name for name in COLUMNS if name not in fields and name not in idle]
    absent = [name for name in absent if notes or name not in NOTE_ONLY]
    # Only beside a barrier or an average can a column such as "rebate" be one of its keys.
    families = {name.partition("_")[0] for name in fields}
    absent = [n for n in absent if n not in PART_FIELDS or n.partition("_")[0] in families]
    needed = [name for name in required(notes, reading.market) if name not in fields]
    dates, number = (
        ("observations", "observation_count") if notes else ("exercise", "exercise_count")
    )
    if not fields.keys() & {"exercise", "maturity", dates}:
        needed.append(f"{dates} (or maturity and {number})")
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
        if set(needed) & set(MARKET_FIELDS):
            others += ", or give a market file (--market)"
        raise InputError(f"there is no column {', '.join(needed)}; add it to the header{others}")
