"""Pricing the trades of scenario files and books, one after another."""

import dataclasses
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from readprice.core._errors import ClusterError, InputError, Interrupted, Notice, emit
from readprice.core._progress import Progress
from readprice.core._settings import Settings
from readprice.domain.timeline._resolve import resolve
from readprice.files._book import Row, book_from_bytes, book_from_frame
from readprice.files._foreign import OLD_OFFICE_START, ZIP_START
from readprice.files._results import Line, as_frame
from readprice.files._scenario import Scenario, scenario_from_bytes
from readprice.files._text import Reading, checked_path, read_bytes
from readprice.parsing._assets import is_frame
from readprice.parsing._values import show
from readprice.pricing._method import Method
from readprice.pricing._price import checked_greeks, evaluate, method_named

_BOOK_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")

Job = tuple[str | None, Scenario | Row]  # a trade and the file that it came from


def read_jobs(path: Path, reading: Reading) -> tuple[list[Job], list[Notice]]:
    """The trades of a scenario file or a book."""
    trades: Sequence[Scenario | Row]
    try:
        data = read_bytes(path)
        if _is_scenario(path, data):
            scenario, notices = scenario_from_bytes(data, path, reading)
            trades = [scenario]
        else:
            trades, notices = book_from_bytes(data, reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return [(str(path), trade) for trade in trades], notices


def _is_scenario(path: Path, data: bytes) -> bool:
    if data.startswith((ZIP_START, OLD_OFFICE_START)) or path.suffix.lower() in _BOOK_SUFFIXES:
        return False
    heading = re.search(rb"(?i)\[(market|option|note)\]", data[:100_000].replace(b"\0", b""))
    return path.suffix.lower() == ".toml" or bool(heading)


@dataclass(frozen=True)
class Batch:
    """Every trade runs on the same settings and seed, so its price is the one it has alone."""

    method: Method
    settings: Settings
    greeks: bool

    def __post_init__(self) -> None:
        checked_greeks(self.greeks, self.method)

    def run(self, jobs: Sequence[Job]) -> tuple[list[Line], bool]:
        """A line for each trade reached, and whether Ctrl-C ended the run."""
        lines: list[Line] = []
        several = len(jobs) > 1
        settings = dataclasses.replace(self.settings, progress=False) if several else self.settings
        bar = Progress(self.settings.progress if several else False)
        try:
            for job in jobs:
                bar.show(len(lines) / len(jobs), f"trade {len(lines) + 1} of {len(jobs)}")
                line, interrupted = self._price(job, settings)
                lines.append(line)
                if interrupted:
                    return lines, True
        except KeyboardInterrupt:
            return lines, True
        except ClusterError as error:  # each later trade would wait for the same answer
            lines += [self._line(job, str(error)) for job in jobs[len(lines) :]]
        finally:
            bar.close()
        return lines, False

    def _line(self, job: Job, error: str | None = None) -> Line:
        file, trade = job
        row = trade.number if isinstance(trade, Row) else None
        return Line(trade.name, self.method.name, file, row, error=error)

    def _price(self, job: Job, settings: Settings) -> tuple[Line, bool]:
        line, (_, trade) = self._line(job), job
        interrupted = False
        try:
            if isinstance(trade, Row):
                contract = trade.contract()
                contract = dataclasses.replace(contract, notices=trade.notices + contract.notices)
            else:
                contract = resolve(trade.option, trade.market)
            result = evaluate(contract, self.method, settings, name=trade.name, greeks=self.greeks)
        except ClusterError:
            raise
        except InputError as error:
            message = trade.located(error) if isinstance(trade, Row) else str(error)
            return dataclasses.replace(line, error=message), False
        except Interrupted as stop:
            result, interrupted = stop.result, True
        # No output shows the running estimates, and a long book would hold millions.
        result = dataclasses.replace(result, convergence=())
        return dataclasses.replace(line, result=result), interrupted


def price_book(
    book: Any,
    method: Method | str = "read",
    *,
    tolerance: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    greeks: bool = False,
    client: Any = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Price a book, and return a DataFrame with a row for each trade.

    A bad row gets its ``error`` column filled and a warning; the others are priced. The run
    arguments are those of ``price``, and apply to each trade. Ctrl-C raises ``Interrupted``,
    whose ``result`` holds the rows so far.

    Args:
        book: the path of a CSV or xlsx file, or a DataFrame with the same columns.
        encoding: the code page of a file that is not Unicode or Western, such as ``"cp1251"``.
        date_order: ``"dmy"`` or ``"mdy"``, for dates such as 03/04/2027.
        sheet: the sheet to read, where several hold a book.
    """
    settings = Settings.checked(
        tolerance=tolerance,
        samples=samples,
        max_seconds=max_seconds,
        seed=seed,
        workers=workers,
        progress=progress,
        client=client,
    )
    batch = Batch(method_named(method), settings, greeks)
    reading = Reading(encoding, date_order, sheet)
    jobs: list[Job]
    if is_frame(book):
        rows, notices = book_from_frame(book, reading)
        jobs = [(None, row) for row in rows]
    elif isinstance(book, str | os.PathLike):
        jobs, notices = read_jobs(checked_path(book), reading)
    else:
        raise InputError(f"book is {show(book)}; give a CSV or xlsx file's path, or a DataFrame")
    lines, interrupted = batch.run(jobs)
    if interrupted:
        raise Interrupted(as_frame(lines))
    emit(notices + _summary(lines))
    return as_frame(lines)


def _summary(lines: Sequence[Line]) -> list[Notice]:
    notices = []
    if errors := [line.error for line in lines if line.error]:
        message = (
            f"{len(errors)} of {len(lines)} trades were not priced; see the error column. "
            f"The first: {errors[0]}"
        )
        notices.append(Notice.of("rows-failed", message))
    if warned := [line.result for line in lines if line.result and line.result.warnings]:
        message = (
            f"{len(warned)} of {len(lines)} trades have warnings; see the warnings column. "
            f"The first, on {warned[0].name}: {warned[0].warnings[0]}"
        )
        notices.append(Notice.of("rows-warned", message))
    return notices
