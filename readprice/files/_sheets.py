"""Tables of results as DataFrames, CSV or xlsx, in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from readprice.files._write import inert

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Sheet:
    columns: Mapping[str, str]  # each with its type in a DataFrame
    rows: Sequence[Sequence[Any]]

    def frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(self.columns), dtype=object).astype(
            self.columns
        )

    def csv(self) -> str:
        def cell(value: Any) -> Any:
            if isinstance(value, bool):
                return str(value).lower()
            return inert(value).replace("\r", "\n") if isinstance(value, str) else value

        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.columns)
        writer.writerows(map(cell, row) for row in self.rows)
        return text.getvalue()


def workbook_of(sheets: Mapping[str, Sheet], charts: Mapping[str, Any] | None = None) -> bytes:
    """``charts`` has, for a sheet's title, a function that draws on that openpyxl worksheet."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    workbook = openpyxl.Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "B2"
        for i, column in enumerate(table.columns, 1):
            sheet.column_dimensions[get_column_letter(i)].width = max(len(column) + 2, 17)
        for row in (table.columns, *table.rows):
            sheet.append([_cell(sheet, value) for value in row])
        if charts and title in charts:
            charts[title](sheet)
    data = io.BytesIO()
    workbook.save(data)
    return data.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, int) and value >= 10**15:  # a spreadsheet would round such a seed
        value = str(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if not isinstance(value, str) or not value:
        return None if value == "" else value
    from openpyxl.cell import WriteOnlyCell

    text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
    text.data_type = "s"  # openpyxl takes "=..." for a formula
    if inert(value) != value:
        text.quotePrefix = True  # stays text even when the cell is edited
    return text
