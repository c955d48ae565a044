"""``readprice price``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from readprice.cli import _options
from readprice.core._errors import InputError
from readprice.core._settings import Settings
from readprice.desk._batch import Batch, Job, read_jobs
from readprice.files._results import Line, as_csv, as_json, as_table, as_xlsx, printable
from readprice.files._text import Reading
from readprice.files._write import check_writable, write_atomically
from readprice.pricing._price import METHODS, method_named

_AS_TEXT = {"table": as_table, "json": as_json, "csv": as_csv}
_BY_SUFFIX = {".json": "json", ".csv": "csv", ".xlsx": "xlsx"}


@click.command("price")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=Path)
@click.option(
    "--method",
    type=click.Choice(list(METHODS), case_sensitive=False),
    default="read",
    show_default=True,
    help="How to price. Only read and plain-read are unbiased.",
)
@_options.tolerance
@_options.samples
@_options.max_seconds
@_options.seed
@_options.workers
@_options.scheduler
@click.option("--greeks", is_flag=True, help="Add delta, gamma and vega by asset, and rho.")
@click.option(
    "--format",
    "form",
    type=click.Choice(list(_AS_TEXT), case_sensitive=False),
    help="[default: by the suffix of --output, else table]",
)
@click.option(
    "--output",
    type=Path,
    metavar="PATH",
    help="Write here, not to standard output: .json, .csv, .xlsx or text.",
)
@_options.encoding
@_options.date_order
@click.option("--sheet", metavar="NAME", help="The sheet to read, where several hold a book.")
def price_command(
    files: Sequence[Path],
    method: str,
    scheduler: str | None,
    greeks: bool,
    form: str | None,
    output: Path | None,
    encoding: str | None,
    date_order: str | None,
    sheet: str | None,
    **run: Any,
) -> None:
    """Price scenario files (TOML) and books (CSV or xlsx).

    A book's bad row is reported while the others are priced. Ctrl-C keeps the finished trades and
    the estimate so far.
    """
    batch = Batch(method_named(method), Settings.checked(**run), greeks)
    form = _format(form, output)
    if output is not None:
        check_writable(output, files)
    reading = Reading(encoding, date_order, sheet)
    jobs: list[Job] = []
    for path in files:
        trades, notices = read_jobs(path, reading)
        jobs += trades
        for notice in notices:
            _say(f"warning: {path}: {notice}")
    with _options.client_for(scheduler) as client:
        lines, interrupted = replace(batch, settings=replace(batch.settings, client=client)).run(
            jobs
        )
        failed = [line for line in lines if line.error]
        bad_scenario = any(line.row is None for line in failed)
        _report(lines)
        # With nothing to show, an earlier output file is worth more than an empty one.
        if any(line.result or line.row is not None for line in lines):
            _deliver(lines, form, output)
    if interrupted:
        _say(f"interrupted: reached {len(lines)} of {len(jobs)} trades")
    elif failed and len(jobs) > 1:
        _say(f"{len(failed)} of {len(jobs)} trades were not priced")
    if interrupted or failed:
        status = _options.BAD_INPUT if bad_scenario else _options.FAILED
        click.get_current_context().exit(_options.INTERRUPTED if interrupted else status)


def _format(form: str | None, output: Path | None) -> str:
    suffix = output.suffix.lower() if output else ""
    if suffix in (".xls", ".xlsm", ".ods", ".toml"):
        raise InputError(f"--output is {output}; results can be .json, .csv, .xlsx or .txt")
    if suffix == ".xlsx" and form not in (None, "table"):
        raise InputError(f"--output is {output}, but --format is {form}; leave out --format")
    return "xlsx" if suffix == ".xlsx" else form or _BY_SUFFIX.get(suffix, "table")


def _say(message: str) -> None:
    click.echo(printable(message), err=True)


def _report(lines: Sequence[Line]) -> None:
    for line in lines:
        if line.error:
            trade = "" if line.row is None or line.name == f"row {line.row}" else f" ({line.name})"
            _say(f"error: {line.file}{trade}: {line.error}")
        for notice in line.result.warnings if line.result else ():
            _say(f"warning: {line.name}: {notice}")


def _deliver(lines: Sequence[Line], form: str, output: Path | None) -> None:
    if output is None:
        click.echo(_AS_TEXT[form](lines), nl=False)
        return
    content = as_xlsx(lines) if form == "xlsx" else _AS_TEXT[form](lines)
    if form == "csv" and isinstance(content, str) and not content.isascii():
        content = "\ufeff" + content  # without the mark, Excel reads a local code page
    try:
        write_atomically(output, content)
    except InputError:
        click.echo(_AS_TEXT.get(form, as_csv)(lines), nl=False)  # the work is not lost
        raise
