"""Books: one trade a row, from CSV, xlsx or a DataFrame."""

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from readprice.core._errors import InputError, Notice
from readprice.domain.timeline._resolve import resolve
from readprice.domain.timeline._timeline import Timeline
from readprice.files._cells import Unsaved
from readprice.files._columns import (
    COLUMNS,
    Header,
    has_notes,
    header_score,
    no_header,
    read_header,
)
from readprice.files._csv import csv_rows
from readprice.files._foreign import ZIP_START, refuse_foreign
from readprice.files._ids import unnamed_id_column, with_index_as_columns
from readprice.files._remarks import without_remarks
from readprice.files._size import SIZE_FIELDS, read_quantity
from readprice.files._strikes import far_strike
from readprice.files._text import Reading, decode
from readprice.files._trade import MARKET_FIELDS, NOTE_ONLY, build_trade, cell_reader, is_note
from readprice.parsing._limits import MAX_ROWS
from readprice.parsing._values import plain, show


@dataclass(frozen=True)
class Row:
    """A trade's cells, checked only when it is priced so that a bad row stops no other."""

    name: str
    number: int  # as a spreadsheet shows it; a DataFrame's position from 0
    cells: dict[str, Any]
    separator: str | None
    reading: Reading
    fault: str | None = None
    notices: tuple[Notice, ...] = ()

    def contract(self) -> Timeline:
        if self.fault:
            raise InputError(self.fault)
        cells = {field: cell for field, cell in self.cells.items() if field not in SIZE_FIELDS}
        trade = build_trade(cells, self.reading.date_order, self.separator, self.reading.market)
        timeline = resolve(*trade)
        return replace(timeline, notices=(*far_strike(timeline), *timeline.notices))

    def quantity(self) -> float:
        reader = cell_reader(self.cells, self.reading.date_order, self.separator)
        return read_quantity(self.cells, reader)

    def located(self, error: InputError) -> str:
        """The message with its row and column. Messages about a field start with its name."""
        word = re.split(r"\W", str(error), maxsplit=1)[0]
        return f"row {self.number}{f', column {word}' if word in COLUMNS else ''}: {error}"


def book_from_bytes(data: bytes, reading: Reading) -> tuple[list[Row], list[Notice]]:
    refuse_foreign(data)
    if data.startswith(ZIP_START):
        from readprice.files._xlsx import xlsx_rows

        with contextlib.closing(xlsx_rows(data, reading.sheet)) as sheet:
            return _book(sheet, None, reading)
    text, notices = decode(data, reading.encoding)
    separator, rows = csv_rows(text)
    trades, more = _book(rows, separator, reading)
    return trades, notices + more


def book_from_frame(frame: Any, reading: Reading) -> tuple[list[Row], list[Notice]]:
    if len(frame) > MAX_ROWS:
        raise _too_many_rows()
    frame = with_index_as_columns(frame)
    values = frame.to_numpy(dtype=object, copy=True)
    values[frame.isna().to_numpy(dtype=bool)] = None
    if not header_score(list(frame.columns)):
        raise no_header()
    return _book([(-1, list(frame.columns)), *enumerate(values)], None, reading)


def _book(
    rows: Iterable[tuple[int, Sequence[Any]]], separator: str | None, reading: Reading
) -> tuple[list[Row], list[Notice]]:
    rows = iter(rows)
    titles = list(map(trimmed, next(rows)[1]))
    filled: list[tuple[int, list[Any]]] = []
    for number, raw in rows:
        cells = list(map(trimmed, raw))
        if all(cell is None for cell in cells) or _repeats(cells, titles):
            continue
        if len(filled) == MAX_ROWS:
            raise _too_many_rows()
        filled.append((number, cells))
    header = read_header(titles, has_notes(titles, (cells for _, cells in filled)), reading)
    filled, skipped = without_remarks(filled, header.fields)
    if (column := unnamed_id_column(titles, [cells for _, cells in filled])) is not None:
        header.fields.setdefault("id", column)
    trades = [_row(number, cells, header, separator, reading) for number, cells in filled]
    if not trades:
        raise InputError("it has a header but no trades; add a row for each")
    if reading.market:
        reading.market.check(f for f in MARKET_FIELDS if any(f in row.cells for row in trades))
    notices = header.notices + skipped
    if repeated := [name for name, n in Counter(row.name for row in trades).items() if n > 1]:
        message = (
            f"several rows have the id {show(repeated)}. Each was priced; see the row numbers."
        )
        notices.append(Notice.of("repeated-id", message))
    return trades, notices


def _too_many_rows() -> InputError:
    return InputError(f"the book has more than the limit of {MAX_ROWS:,} rows; split it")


def trimmed(cell: Any) -> Any:
    if isinstance(cell, np.generic) and not isinstance(cell, np.datetime64):
        cell = cell.item()
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\0", "").strip()
    if text.isascii():
        return text or None
    return unicodedata.normalize("NFC", text).strip("\ufeff\u200b") if plain(text) else None


def _repeats(cells: list[Any], titles: list[Any]) -> bool:
    """Whether the row is the header again, as where two exports were joined."""
    return all(isinstance(cell, str | None) for cell in cells) and cells == titles


def _row(
    number: int, cells: list[Any], header: Header, separator: str | None, reading: Reading
) -> Row:
    given = {
        field: cells[i]
        for field, i in header.fields.items()
        if i < len(cells) and cells[i] is not None
    }
    fault, notices = None, []
    if separator and (extra := [cell for cell in cells[header.width :] if cell is not None]):
        fault = (
            f"the row has more cells than the header (such as {show(extra[0])}), so they may have "
            f"slipped; put quotes around a cell that holds {separator!r}, and bars in a list"
        )
    elif separator == "|" and len(cells) > header.columns:
        fault = "the row has more cells than the header; bars part cells, so put a list in quotes"
    elif separator and (lacking := [f for f, i in header.fields.items() if i >= len(cells)]):
        message = (
            f"row {number} ends before {', '.join(lacking)}, which counted as empty. "
            "Check that no cell was left out."
        )
        notices.append(Notice.of("short-row", message))
    shared = reading.market and reading.market.market
    if shared and shared.assets > 1 and "names" in header.fields and "names" not in given:
        fault = fault or "names is empty; give the trade's assets from the market, as in AAA|BBB"
    if not is_note(given.get("payoff")) and (unused := [f for f in NOTE_ONLY if f in given]):
        message = f"row {number} is no note, so {', '.join(unused)} had no part in its price."
        notices.append(Notice.of("columns-ignored", message))
        given = {field: cell for field, cell in given.items() if field not in unused}
    label = given.pop("id", None)
    name = f"row {number}" if label is None or isinstance(label, Unsaved) else cell_name(label)
    return Row(name, number, given, separator, reading, fault, tuple(notices))


def cell_name(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
