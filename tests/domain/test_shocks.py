"""Picking a market's assets by name, and moving them."""

import numpy as np
import pytest

import readprice as rp
from readprice.domain.market._shocks import Shock

CURVE = rp.Curve(times=[1, 3], values=[0.3, 0.25])
MARKET = rp.Market(
    names=["AAA", "BRK-B", "C, Inc"],
    spot=[100, 50, 20],
    volatility=[0.2, CURVE, 0.4],
    dividend_yield=[0.01, 0.02, 0.03],
    rate=0.04,
    correlation=[[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]],
    dividends=[{"asset": "C, Inc", "time": 0.5, "cash": 1}, {"asset": 1, "time": 1, "cash": 2}],
    valuation_date="2026-12-21",
    dividend_model="drop",
)


def shocked(text, market=MARKET):
    return Shock.parse(text).applied(market)


def test_select_keeps_each_assets_own_terms_in_the_order_asked():
    assert MARKET.select(["C, Inc", "AAA"]) == rp.Market(
        names=["C, Inc", "AAA"],
        spot=[20, 100],
        volatility=[0.4, 0.2],
        dividend_yield=[0.03, 0.01],
        rate=0.04,
        correlation=[[1, 0.2], [0.2, 1]],
        dividends=[{"asset": 0, "time": 0.5, "cash": 1}],
        valuation_date="2026-12-21",
        dividend_model="drop",
    )
    assert MARKET.select("C, Inc").names == ("C, Inc",)
    assert MARKET.select("BRK-B,AAA").volatility == (CURVE, 0.2)


@pytest.mark.parametrize(
    ("names", "message"),
    [(["AAB"], "not in the market; .*AAA"), (["AAA", "AAA"], "once"), ([], "at least one")],
)
def test_select_refuses(names, message):
    with pytest.raises(rp.InputError, match=message):
        MARKET.select(names)


def test_percent_is_relative_and_points_are_absolute():
    assert shocked("spot -10%").spot == pytest.approx([90, 45, 18])
    assert shocked("spot AAA +2.5pt").spot == pytest.approx([102.5, 50, 20])
    assert shocked("vol +5pt").volatility[1].values == pytest.approx((0.35, 0.3))
    assert shocked("vol +10%").volatility[::2] == pytest.approx((0.22, 0.44))
    assert shocked("rate -25bp").rate == pytest.approx(0.0375)
    assert shocked("yield BRK-B +1pt").dividend_yield == pytest.approx((0.01, 0.03, 0.03))


def test_a_named_correlation_moves_only_that_assets_pairs():
    wanted = [[1, 0.6, 0.3], [0.6, 1, 0.3], [0.3, 0.3, 1]]
    assert shocked("correlation AAA +10pt").correlation == pytest.approx(np.array(wanted))
    flat = rp.Market(spot=[1, 1], volatility=0.2, rate=0, correlation=0.4)
    assert shocked("correlation -50%", flat).correlation == pytest.approx(0.2)


@pytest.mark.parametrize(
    "text",
    [
        "spot C, Inc -2.5%, vol AAA +5pt",
        "Spot  C, Inc  \u22122,5 % ,Volatility AAA + 500 bps",
        "vol AAA +5pts,spot 'C, Inc' -2.5%",
    ],
)
def test_commas_join_moves_but_may_be_in_names_and_numbers(text):
    moved = shocked(text)
    assert (*moved.spot, moved.volatility[0]) == pytest.approx((100, 50, 19.5, 0.25))


def test_a_shock_that_touches_nothing_gives_the_very_same_market():
    one = MARKET.select("AAA")
    assert all(shocked(text, one) is one for text in ("vol BRK-B +1pt", "corr +5pt", "spot +0%"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spot 10%", "a signed amount"),
        ("spot -10", "no unit"),
        ("spot -10, vol +5pt", "no unit"),
        ("spot -10% vol +5pt", "a comma"),
        ("spto -10%", "did you mean 'spot'"),
        ("rate AAA +1bp", "one rate"),
        ("spot +5bp", "give %"),
        ("spot -100%", "no valid market.*positive price"),
        ("vol -25pt", "no valid market.*0 or more"),
        ("correlation +60pt", "no valid market"),
        ("", "give a text"),
        (0.1, "give a text"),
    ],
)
def test_a_bad_shock_is_explained(text, message):
    with pytest.raises(rp.InputError, match=message):
        shocked(text)
