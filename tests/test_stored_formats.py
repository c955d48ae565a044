"""What release 0.1.0 wrote still opens. That release made these files; they are never edited."""

import dataclasses
import json
import math
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import readprice as rp
from readprice.cli._main import cli

STORED = Path(__file__).parent / "stored_formats" / "1"
PUBLISHED = Path(__file__).parents[1] / "scenarios" / "published"


def key_paths(value, path=()):
    if isinstance(value, list):
        return set().union(*(key_paths(item, path) for item in value))
    if not isinstance(value, dict) or path[-1:] == ("details",):  # whose keys may change
        return {path}
    return {path}.union(*(key_paths(item, (*path, key)) for key, item in value.items()))


def test_a_saved_result_has_no_key_that_is_no_longer_written():
    run = ["--greeks", "--samples", "20000", "--seed", "1", "--format", "json"]
    printed = CliRunner().invoke(cli, ["price", str(STORED / "scenario.toml"), *run]).stdout
    saved, fresh = json.loads((STORED / "result.json").read_text()), json.loads(printed)
    assert key_paths(saved) <= key_paths(fresh)
    assert saved[0]["format_version"] == fresh[0]["format_version"]
    assert saved[0]["exercise_times"] == fresh[0]["exercise_times"]
    error = math.hypot(saved[0]["standard_error"], fresh[0]["standard_error"])
    assert abs(saved[0]["value"] - fresh[0]["value"]) < 4 * error < 0.05


def test_a_saved_baseline_is_compared_case_by_case(tmp_path):
    saved = json.loads((STORED / "regression.json").read_text())
    for case in saved["cases"]:
        shutil.copy(PUBLISHED / f"{case['name']}.toml", tmp_path)
    options = ["--tolerance", "0.01", "--seed", "2", "--output", str(tmp_path / "report")]
    baseline = ["--baseline", str(STORED / "regression.json")]
    outcome = CliRunner().invoke(cli, ["report", str(tmp_path), *options, *baseline])
    assert outcome.exit_code == 0, outcome.output
    fresh = json.loads((tmp_path / "report" / "regression.json").read_text())
    assert key_paths(saved) <= key_paths(fresh)
    for then, now in zip(saved["cases"], fresh["cases"], strict=True):
        assert (now["baseline"], now["baseline_value"]) == ("unchanged", then["value"])
        assert now["contract"] == then["contract"]


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


def test_a_pickle_loads_before_readprice_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['market'].names)"
    printed = subprocess.check_output([sys.executable, "-c", code, STORED / "objects.pickle"])
    assert printed.strip() == b"('A', 'B')"


def test_pickled_inputs_equal_those_built_today(pickled):
    curve = rp.Curve(times=[1, "2028-12-21"], values=[0.28, 0.24])
    assert pickled["market"] == rp.Market(
        spot={"A": 100, "B": 90},
        volatility=[curve, 0.25],
        rate=0.03,
        dividend_yield=0.01,
        correlation=[[1, 0.3], [0.3, 1]],
        dividends=[
            rp.Dividend(asset="A", time=0.5, cash=1.2),
            rp.Dividend(asset="B", time="2027-09-01", fraction=0.02),
        ],
        valuation_date="2026-12-21",
        day_count="act/360",
    )
    payoff = rp.BasketPut(95, weights={"A": 0.6, "B": 0.4})
    assert pickled["option"] == rp.Bermudan(payoff, "semiannual to 2028-06-21, TARGET")
    assert pickled["scenario"] == rp.load_scenario(STORED / "scenario.toml")
    assert pickled["payoffs"] == [type(payoff)(100) for payoff in pickled["payoffs"]]
    assert pickled["custom payoff"] == rp.CustomPayoff(np.max, vectorized=False)
    assert pickled["methods"][:3] == [rp.Read(), rp.PlainRead(), rp.NestedMC(sizes=(4, 4))]


def test_every_field_of_a_pickled_object_has_a_value(pickled):
    def visit(value):
        if isinstance(value, list | tuple):
            return sum(map(visit, value))
        if not dataclasses.is_dataclass(value):
            return 0
        assert repr(value) and str(value)
        return 1 + sum(visit(getattr(value, field.name)) for field in dataclasses.fields(value))

    assert visit(list(pickled.values())) > 40


def test_a_pickled_result_is_shown_and_priced_again(pickled):
    then = pickled["result"]
    assert "8.46510 ± 0.00052" in str(then) and "delta" in then._repr_html_()
    assert json.loads(json.dumps(then.to_dict()))["greeks"]["delta"] == list(then.greeks.delta)
    assert len(then.greeks.to_frame()) == 2 and len(then.level_table())
    assert pickled["warned result"].warnings[0].name == "past-dates-dropped"
    assert pickled["estimate"].value == pytest.approx(1.01, abs=0.005)
    now = rp.price(
        pickled["option"], pickled["market"], pickled["methods"][0], samples=20000, seed=2
    )
    error = math.hypot(now.standard_error, then.standard_error)
    assert abs(now.value - then.value) < 4 * error < 0.01
