"""Everything in examples/ runs, and shows what it says it shows."""

import ast
import runpy
from pathlib import Path

import nbformat
import oracles
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_example_goes_untested():
    names = {path.name for path in EXAMPLES.iterdir() if path.suffix in (".py", ".ipynb")}
    assert names == {"price_max_call.py", "machine_value.py", "worst_of_put.ipynb"}


@pytest.mark.filterwarnings("error::readprice.PricingWarning")
def test_the_pricing_script(capsys):
    result = runpy.run_path(EXAMPLES / "price_max_call.py")["result"]
    assert result.standard_error < 0.011
    assert abs(result.value - 26.154) < 4 * result.standard_error + 0.003
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()[-2:]] == [
        "exercise",
        "hold",
    ]


def test_the_nested_expectation_that_is_not_an_option():
    names = runpy.run_path(EXAMPLES / "machine_value.py")
    unbiased, nested, exact = names["unbiased"], names["nested"], names["exact"]
    assert abs(unbiased.value - exact) < 4 * unbiased.standard_error < 0.011
    assert nested.value - exact > 4 * nested.standard_error


def test_the_notebook():
    notebook = nbformat.read(EXAMPLES / "worst_of_put.ipynb", as_version=4)
    report = (
        "print(repr((result.value, result.standard_error, result.exercise_times, "
        "[float(x) for x in market.volatility], float(market.correlation[0, 1]))))"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(report))
    NotebookClient(notebook, timeout=300).execute()

    *outputs, numbers = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = [kind for output in outputs for kind in output.get("data", {})]
    assert (kinds.count("image/png"), kinds.count("text/html")) == (5, 3)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert outputs[-1].text == "[0.65, 1.1] exercise\n[0.65, 0.66] hold\n"

    value, error, times, volatility, correlation = ast.literal_eval(numbers.text)
    assert [*volatility, correlation] == pytest.approx([0.24, 0.33, 0.5], rel=0.2)
    model = oracles.gbm(
        spot=[100, 100],
        volatility=volatility,
        correlation=correlation,
        rate=oracles.ZeroCurve([0.5, 2], [0.04, 0.045]),
        dividend_yield=[0.015, 0.005],
        times=times,
    )
    grid = oracles.bermudan(oracles.payoff("min_put", 90), model)
    assert abs(value - grid.value) < 4 * error + grid.error < 0.009
