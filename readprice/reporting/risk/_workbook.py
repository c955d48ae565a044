"""A book's risk as a workbook: the page's sections as sheets, with every digit."""

from typing import Any

from readprice.desk._totals import Risk
from readprice.desk._words import trade_in_words
from readprice.files._sheets import Sheet, workbook_of
from readprice.reporting.risk import _inputs


def risk_workbook(risk: Risk) -> bytes:
    market, run = _inputs.shared_market(risk), _inputs.provenance_of(risk)
    figures = ("value", "standard_error", "complete", "converged", "bias", "tolerance")
    total = [[name, getattr(risk, name)] for name in (*figures, "gross_notional")]
    total[2:2] = [["interval_low", risk.interval[0]], ["interval_high", risk.interval[1]]]
    total += (
        [[f"{greek}_bias", label] for greek, label in risk._net.bias.items()] if risk._net else []
    )
    inputs = [["command", run.command], ["seed", run.seed], ["method", risk.method]]
    inputs += [["created", run.created], ["seconds", run.seconds], ["hardware", run.hardware]]
    inputs += map(list, [*run.versions.items(), *(_inputs.market_facts(market) if market else ())])
    terms = [
        [held.line.name, trade_in_words(held.contract, held.market, market is None)]
        for held in risk._holdings
        if held.contract and held.market
    ]
    sheets = {"total": _sheet(["figure", "value"], total)}
    sheets |= {title: sheet for title, sheet in risk._sheets().items() if sheet.rows}
    sheets |= {
        "warnings": _sheet(["trade", "warning"], _inputs.every_warning(risk)),
        "inputs": _sheet(["input", "value"], inputs),
        "terms": _sheet(["trade", "as_read"], terms),
    }
    if market:
        sheets["assets"] = _inputs.asset_sheet(market)
        if matrix := _inputs.correlation_rows(market):
            sheets["correlation"] = _sheet(matrix[0], matrix[1:])
    rungs = len(risk._ladder_sheet().rows)
    return workbook_of(sheets, {"ladder": lambda sheet: _draw_ladder(sheet, rungs)})


def _sheet(columns: Any, rows: Any) -> Sheet:
    return Sheet(dict.fromkeys(columns, "object"), rows)


def _draw_ladder(sheet: Any, rungs: int) -> None:
    from openpyxl.chart import Reference, ScatterChart, Series

    moves, changes = (Reference(sheet, column, 2, column, rungs + 1) for column in (1, 2))
    chart, series = ScatterChart(), Series(changes, moves)
    series.smooth = False
    chart.series.append(series)
    chart.title, chart.legend = "Change in the total, by the move of every spot", None
    chart.x_axis.number_format = "0%"
    chart.x_axis.delete = chart.y_axis.delete = False  # openpyxl 3.1 hides the axes by default
    sheet.add_chart(chart, "E2")
