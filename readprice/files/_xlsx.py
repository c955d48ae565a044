"""The rows of the sheet in an xlsx file that holds the book."""

import io
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl

from readprice.core._errors import InputError
from readprice.files._cells import Unsaved
from readprice.files._columns import HEADER_ROWS, find_header, no_header
from readprice.files._formats import as_shown
from readprice.files._layout import Layout
from readprice.parsing._limits import MAX_COLUMNS, MAX_UNPACKED_BYTES, SHEET_ROWS
from readprice.parsing._values import show, suggestion

_WIDEST = 2 * MAX_COLUMNS


def xlsx_rows(data: bytes, sheet_name: str | None) -> Generator[tuple[int, list[Any]], None, None]:
    """The numbered rows from the header on."""
    with _opened(data) as workbook:
        yield from _rows(*_chosen_sheet(workbook, sheet_name))


def xlsx_sheets(
    data: bytes, is_wanted: Callable[[str], bool]
) -> dict[str, list[tuple[int, list[Any]]]]:
    """Every sheet's title, with its numbered rows if it is wanted."""
    with _opened(data) as workbook:
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()
        return {
            sheet.title: list(_rows(sheet, 1)) if is_wanted(sheet.title) else []
            for sheet in workbook.worksheets
        }


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to {unpacked // 10**6:,} MB, and the limit is "
                f"{MAX_UNPACKED_BYTES // 10**6} MB; save the book's sheet alone, or as CSV"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            workbook = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            yield workbook
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in openpyxl in many ways
        raise InputError(
            f"it is not a readable xlsx workbook ({type(error).__name__}: {str(error)[:100]}); "
            "save it again as xlsx or CSV"
        ) from None


def _chosen_sheet(workbook: Any, name: str | None) -> tuple[Any, int]:
    """The sheet and the number of its header's row."""
    sheets = workbook.worksheets
    if name is not None:
        titles = [sheet.title for sheet in sheets]
        if name not in titles:
            raise InputError(f"it has no sheet {show(name)}; {suggestion(name, titles)}")
        sheets = [workbook[name]]
    found = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        top = list(sheet.iter_rows(max_row=HEADER_ROWS, max_col=_WIDEST, values_only=True))
        if (index := find_header(top)) is not None:
            has_payoff = any(str(cell).strip().lower() == "payoff" for cell in top[index])
            found.append(((has_payoff, sheet.sheet_state == "visible"), sheet, index + 1))
    if not found:
        raise no_header()
    best = max(rank for rank, _, _ in found)
    books = [(sheet, header) for rank, sheet, header in found if rank == best]
    if len(books) > 1:
        titles = [sheet.title for sheet, _ in books]
        raise InputError(f"the sheets {show(titles)} each hold a book; choose one (--sheet NAME)")
    return books[0]


def _rows(sheet: Any, header: int) -> Iterator[tuple[int, list[Any]]]:
    layout = Layout(sheet)
    # By column: the last row of a block, and for a merged cell its value.
    unsaved: dict[int, int] = {}
    carried: dict[int, tuple[int, Any]] = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > SHEET_ROWS:
            raise InputError("it has rows beyond a sheet's last; save it again as xlsx or CSV")
        values = [_value(cell) for cell in cells[:_WIDEST]]
        unsaved = {column: end for column, end in unsaved.items() if end >= number}
        for first, last, end in layout.uncalculated.get(number, ()):
            unsaved |= dict.fromkeys(range(first, min(last + 1, _WIDEST)), end)
        filled = dict.fromkeys(unsaved, Unsaved())
        own = number >= header and (filled or any(value is not None for value in values))
        for first, last, end in layout.merged.get(number, ()):
            value = filled.get(first, values[first] if first < len(values) else None)
            carried |= dict.fromkeys(range(first, min(last + 1, _WIDEST)), (end, value))
        if own:
            carried = {column: entry for column, entry in carried.items() if entry[0] >= number}
            filled |= {column: value for column, (_, value) in carried.items()}
            values += [None] * (max(filled, default=0) + 1 - len(values))
            for column, value in filled.items():
                values[column] = value
            yield number, values


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and abs(value) < 1e300 and cell.number_format != "General":
        return as_shown(value, cell.number_format)
    return value
