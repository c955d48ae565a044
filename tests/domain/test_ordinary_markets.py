"""Markets as people give them: triangles, stressed matrices, lists in a text, bare percentages."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import readprice as rp
from readprice.domain.timeline._resolve import resolve
from readprice.files._book import book_from_bytes
from readprice.files._text import Reading
from readprice.files._trade import build_trade

ROOT = Path(__file__).parents[2]
MATRIX = np.array([[1, 0.5, 0.3], [0.5, 1, -0.4], [0.3, -0.4, 1]])
LOWER = np.where(np.tri(3, dtype=bool), MATRIX, np.nan)
FRAME = pd.DataFrame(LOWER, index=list("ABC"), columns=list("ABC"))
STRESSED = [[1, 0.9, 0.9], [0.9, 1, 0.61], [0.9, 0.61, 1]]
FIELDS = {"spot": 100, "volatility": 0.2, "rate": 0.05}


def market(**changes):
    return rp.Market(**FIELDS | changes)


def from_cells(**cells):
    return build_trade(FIELDS | {"payoff": "max_put", "strike": 9, "exercise": 1} | cells, None)[1]


def notes(market, payoff=rp.MaxPut):
    return resolve(rp.Bermudan(payoff(100), exercise=1), market).notices


@pytest.mark.parametrize(
    "triangle",
    [
        [[1], [0.5, 1], [0.3, -0.4, 1]],
        [[1, 0.5, 0.3], [1, -0.4], [1]],
        [[], [0.5], [0.3, -0.4]],
        [[1, None, ""], ["50%", 1, np.nan], [0.3, -0.4, 1]],
        LOWER,
        LOWER.T,
        np.ma.masked_invalid(LOWER),
        FRAME,
        FRAME.loc[list("CAB")],
        FRAME.convert_dtypes(),
        FRAME.astype(object).fillna(""),
        FRAME.mask(np.eye(3, dtype=bool)),
        "1 / 0.5|1 / 0.3|-0.4|1",
        "1||\n50%|1|\n30%|-40%|1",
        "[[1], [0.5, 1], [0.3, -0.4, 1]]",
    ],
    ids=lambda _: "",
)
def test_a_triangle_is_the_whole_matrix(triangle):
    assert from_cells(correlation=triangle).correlation.tolist() == MATRIX.tolist()


def test_a_triangle_needs_its_diagonal_unless_the_assets_are_counted():
    for strict in ([[0.5], [0.3, -0.4]], [[0.5, 0.3], [-0.4]]):
        assert market(correlation=strict, assets=3).correlation.tolist() == MATRIX.tolist()
        with pytest.raises(rp.InputError, match="not 1"):
            market(correlation=strict)
    with pytest.raises(rp.InputError, match="2 by 2, but the number of assets is 3"):
        market(correlation=[[1], [0.5, 1]], assets=3)


def test_a_gap_in_a_triangle_is_refused():
    with pytest.raises(rp.InputError, match="only a whole triangle"):
        market(correlation=[[1], [0.5, 1], [None, -0.4, 1]])


def nearest_by_search(matrix):
    """Over unit vectors, whose products are all the correlation matrices."""

    def gram(flat):
        rows = flat.reshape(len(matrix), -1)
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return rows @ rows.T

    start = np.eye(len(matrix)).ravel() + 0.1
    return gram(minimize(lambda x: 1e4 * ((gram(x) - matrix) ** 2).sum(), start, tol=1e-9).x)


def random_symmetric(size):
    upper = np.triu(np.random.default_rng(size).uniform(-1, 1, (size, size)), 1)
    return upper + upper.T + np.eye(size)


@pytest.mark.parametrize("given", [np.array(STRESSED), random_symmetric(6)])
def test_a_matrix_is_repaired_only_on_request_and_says_by_how_much(given):
    nearest = nearest_by_search(given)
    change = f"largest change is {np.abs(nearest - given).max():.3g}"
    with pytest.raises(rp.InputError, match=f"semidefinite.*repair_correlation.*{change}"):
        market(correlation=given)
    repaired = from_cells(correlation=given, repair_correlation="yes")
    assert repaired.correlation == pytest.approx(nearest, abs=1e-5)
    for copy in (pickle.loads(pickle.dumps(repaired)), dataclasses.replace(repaired, spot=90)):
        (note,) = notes(copy)
        assert note.name == "correlation-repaired" and change in note


def test_a_repair_leaves_valid_input_alone_and_mends_no_typing_error():
    valid = market(correlation=MATRIX, repair_correlation=True)
    assert valid.correlation.tolist() == MATRIX.tolist() and not notes(valid)
    assert market(correlation=-0.6, assets=3, repair_correlation=True).correlation == -0.5
    for fault in ([[1, 5], [5, 1]], [[1, 0.5], [0.4, 1]], 30):
        with pytest.raises(rp.InputError):
            market(correlation=fault, assets=2, repair_correlation=True)


@pytest.mark.parametrize("build", [market, from_cells])
def test_names_in_one_text(build):
    for text in ("AAA,BBB,CCC", "AAA, BBB, CCC,", "AAA; BBB; CCC", "AAA|BBB|CCC", "AAA\nBBB\nCCC"):
        assert build(names=text).names == ("AAA", "BBB", "CCC")
    indices = "SPX Index, SX5E Index"
    assert build(names=indices, spot=[1, 2]).names == ("SPX Index", "SX5E Index")
    for text in (indices, "AAA BBB CCC", "AAA/BBB/CCC", ["AAA,BBB"]):
        assert [note.name for note in notes(build(names=text))] == ["one-asset"]
    for text in ("Apple, Inc.", "Berkshire Hathaway, Class B", "EUR/USD", "AAPL US", "S&P 500"):
        assert build(names=text).names == (text,)
        assert not notes(build(names=text), rp.Call)


@pytest.mark.parametrize(
    ("bare", "read_as"),
    [
        ({"rate": 0.75}, "75%"),
        ({"rate": "0.25"}, "25%"),
        ({"rate": -0.1}, "-10%"),
        ({"rate": "1:0.03 2:0.5"}, "50%"),
        ({"dividend_yield": 0.8}, "80%"),
        ({"dividend_yield": "0.01|0.8"}, "80%"),
        ({"dividends": [{"time": 0.5, "fraction": 0.9}]}, "90%"),
    ],
)
def test_a_bare_number_that_may_be_a_percentage_is_named(bare, read_as):
    (note,) = notes(from_cells(**bare))
    assert note.name == "percent-or-fraction" and f"read as {read_as}" in note


def test_a_percent_sign_or_an_ordinary_size_gives_no_warning():
    meant = market(rate="75%", dividend_yield="80%", dividends={"time": 1, "fraction": "50%"})
    assert not notes(dataclasses.replace(pickle.loads(pickle.dumps(meant)), spot=90))
    assert not notes(market(rate=0.15, dividend_yield=0.2))


@pytest.mark.filterwarnings("error")
def test_nothing_that_is_shipped_gives_a_warning():
    scenarios = [rp.load_scenario(path) for path in (ROOT / "scenarios").rglob("*.toml")]
    assert len(scenarios) > 100
    assert not [x.name for x in scenarios if resolve(x.option, x.market).notices]
    rows, notices = book_from_bytes((ROOT / "examples" / "book.csv").read_bytes(), Reading())
    assert not notices and not [row.name for row in rows if row.notices or row.contract().notices]
