"""What openpyxl's streaming reader hides: merged cells, and formulas that were never calculated."""

import re
from collections import defaultdict
from typing import Any
from xml.parsers import expat

from openpyxl.utils import coordinate_to_tuple, range_boundaries

Block = tuple[int, int, int]  # the first and last column, from 0, and the last row
_LIBRARY_ID = b"124519"  # the version of Excel that XlsxWriter and openpyxl claim to be


class Layout:
    """Blocks of cells, by their first row."""

    def __init__(self, sheet: Any) -> None:
        self.merged: dict[int, list[Block]] = defaultdict(list)
        self.uncalculated: dict[int, list[Block]] = defaultdict(list)
        self._has_placeholders = _awaits_calculation(sheet.parent._archive)
        self._row = self._column = 0
        self._cell: dict[str, str] = {}
        self._formula_range: str | None = None
        self._texts: dict[str, str] = {}  # of this cell's formula, "f", and its value, "v"
        self._inside = ""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        with sheet._get_source() as source:
            parser.ParseFile(source)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._inside = tag = tag.rpartition(":")[2]
        if tag == "c":
            self._column += 1
            self._cell, self._texts = attributes, {}
        elif tag == "v":
            self._texts[tag] = ""
        elif tag == "f":
            self._texts[tag] = ""
            # Only the first cell of an array holds its formula.
            fills_range = attributes.get("t") in ("array", "dataTable")
            self._formula_range = attributes.get("ref") if fills_range else None
        elif tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "mergeCell":
            _add(self.merged, attributes["ref"])

    def _text(self, text: str) -> None:
        if self._inside in self._texts:
            self._texts[self._inside] += text

    def _end(self, tag: str) -> None:
        self._inside = ""
        if "f" not in self._texts or tag.rpartition(":")[2] != "c" or self._is_calculated():
            return
        if self._formula_range:
            _add(self.uncalculated, self._formula_range)
        else:
            column = coordinate_to_tuple(self._cell["r"])[1] if "r" in self._cell else self._column
            self.uncalculated[self._row].append((column - 1, column - 1, self._row))

    def _is_calculated(self) -> bool:
        kind = self._cell.get("t", "n")
        if kind == "inlineStr":
            return True
        if "v" not in self._texts:
            return False
        value = self._texts["v"].strip()
        if not value:  # "" is a result, if a spreadsheet program saved it
            return kind == "str" and not self._has_placeholders
        is_placeholder = self._has_placeholders and kind in ("n", "str") and value in ("0", "0.0")
        return not is_placeholder or self._texts["f"].strip() == "0"


def _add(blocks: dict[int, list[Block]], reference: str) -> None:
    left, top, right, bottom = range_boundaries(reference)
    blocks[top].append((left - 1, right - 1, bottom))


def _awaits_calculation(archive: Any) -> bool:
    """Libraries save 0 for each formula, and ask for a calculation on loading, or for none.

    openpyxl's own record of this will not do: it reports the request even if the file has none.
    """
    books = [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
    settings = re.search(rb"<(?:\w+:)?calcPr\b[^>]*", archive.read(books[0]) if books else b"")
    stated = dict(re.findall(rb"""(\w+)\s*=\s*["'](\w*)""", settings[0] if settings else b""))
    is_manual = (stated.get(b"calcId"), stated.get(b"calcOnSave")) == (_LIBRARY_ID, b"0")
    return is_manual or stated.get(b"fullCalcOnLoad") in (b"1", b"true")
