"""A history's volatility is per calendar year, and what is not a price does not pass in silence."""

import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import readprice as rp

pytestmark = pytest.mark.filterwarnings("error::readprice.PricingWarning")

WEEKDAYS = pd.bdate_range(end="2026-12-21", periods=2520)
ROWS = np.arange(len(WEEKDAYS))


def history(index=WEEKDAYS, periods=252, volatility=0.25, seed=1):
    """Two assets whose returns have exactly this volatility, and a correlation near 0.6."""
    shocks = np.random.default_rng(seed).multivariate_normal(
        [0, 0], [[1, 0.6], [0.6, 1]], len(index) - 1
    )
    returns = shocks / shocks.std(axis=0, ddof=1) * volatility / math.sqrt(periods)
    levels = 100 * np.exp(np.vstack([[0, 0], returns.cumsum(axis=0)]))
    return pd.DataFrame(levels, index=index, columns=["AAA", "BBB"])


def exchange_days(calendar):
    days = calendar.businessDayList(ql.Date(1, 1, 2005), ql.Date(31, 12, 2024))
    return pd.DatetimeIndex([day.to_date() for day in days])


def read(prices, **options):
    return rp.Market.from_history(prices, rate=0.03, **options)


def scaled(prices, rows, factor):
    prices = prices.copy()
    prices.iloc[rows, 0] *= factor
    return prices


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (WEEKDAYS, 252),
        (WEEKDAYS[:15], 252),
        (WEEKDAYS.tz_localize("Europe/London").tz_convert("UTC"), 252),
        (exchange_days(ql.UnitedStates(ql.UnitedStates.NYSE)), 252),
        (pd.date_range("2020-01-01", periods=900), 365),
        (pd.date_range("2020-01-03", periods=200, freq="W-FRI"), 52),
        (pd.date_range("2010-01-01", periods=120, freq="BME"), 12),
        (pd.period_range("2000Q1", periods=60, freq="Q"), 4),
        (pd.RangeIndex(500), 252),
    ],
)
def test_a_complete_history_gives_the_sample_volatility(index, periods):
    assert read(history(index, periods)).volatility == pytest.approx((0.25, 0.25), rel=1e-12)


@pytest.mark.parametrize(
    "kept",
    [
        ROWS % 8 != 3,
        ROWS % 5 != 0,  # one day of the week
        ROWS % 3 == 0,
        (ROWS < 1000) | (ROWS > 1130),  # half a year
        (ROWS > 1500) | (ROWS % 5 == 0),  # weekly, then daily
        np.random.default_rng(2).random(len(ROWS)) < 0.5,
    ],
)
def test_missing_rows_leave_the_volatility_and_correlation(kept):
    """Averaged over histories, so that a bias of 2% would show."""
    markets = [read(history(seed=seed)[kept]) for seed in range(20)]
    volatilities = [market.volatility[0] for market in markets]
    error = np.std(volatilities) / math.sqrt(20)
    assert error < 0.002
    assert np.mean(volatilities) == pytest.approx(0.25, abs=4 * error)
    assert np.mean([market.correlation[0, 1] for market in markets]) == pytest.approx(0.6, abs=0.02)


def test_a_large_move_over_a_gap_is_not_one_days_return():
    prices = scaled(history(), slice(1100, None), 0.7)[(ROWS < 1000) | (ROWS > 1250)]
    assert read(prices).volatility[0] == pytest.approx(0.25, rel=0.015)


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (pd.date_range("2010-01-01", periods=4000), 365),
        (pd.date_range("1960-01-01", periods=3000, freq="W-FRI"), 52),
        (pd.bdate_range("2010-01-03", periods=4000, freq="C", weekmask="1111001"), 365.25 * 5 / 7),
    ],
)
def test_missing_rows_at_other_frequencies(index, periods):
    prices = history(index, periods)[np.arange(len(index)) % 6 != 2]
    assert read(prices).volatility[0] == pytest.approx(0.25, rel=0.03)


def test_assets_of_two_exchanges_keep_their_volatility_a_calendar_year():
    indexes = exchange_days(ql.Japan()), exchange_days(ql.India())
    series = [history(index, len(index) / 20, seed=len(index))["AAA"] for index in indexes]
    joined = pd.concat(series, axis=1, keys=["Tokyo", "Mumbai"], sort=True).dropna()
    assert read(joined).volatility == pytest.approx((0.25, 0.25), rel=0.012)
    assert read(series[1]).volatility[0] == pytest.approx(0.25, rel=0.002)


def test_numbers_for_dates_that_skip_say_so():
    weekly_day_numbers = history(pd.Index(45_000 + 7 * np.arange(200)), 52)
    for prices in (weekly_day_numbers, history(pd.Index(ROWS))[ROWS % 8 != 3]):
        with pytest.warns(rp.PricingWarning, match="rows-undated"):
            read(prices)
    assert read(weekly_day_numbers, periods_per_year=52).volatility[0] == pytest.approx(0.25)


def test_stated_periods_count_rows_and_are_checked_against_the_dates():
    assert read(history(), periods_per_year=252).volatility[0] == pytest.approx(0.25)
    with pytest.warns(rp.PricingWarning, match="periods-differ-from-dates.*228"):
        read(history()[ROWS % 8 != 3], periods_per_year=252)


@pytest.mark.parametrize(
    ("rows", "factor"),
    [
        (slice(1200, None), 1 / 4),
        (slice(1200, None), 1 / 2),
        (slice(1200, None), 2 / 3),
        (slice(1200, None), 10),
        (slice(1200, 1201), 100),
        (slice(1200, 1260), 0.01),
    ],
)
def test_splits_and_changes_of_unit_are_named_with_their_date(rows, factor):
    with pytest.warns(rp.PricingWarning, match=f"price-jump: 'AAA'.* on {WEEKDAYS[1200].date()}"):
        read(scaled(history(), rows, factor))


def test_a_jump_is_found_at_the_end_in_a_few_rows_and_in_monthly_prices():
    monthly = history(pd.date_range("2010-01-01", periods=120, freq="ME"), 12)
    for prices in (history(), history(WEEKDAYS[:3]), monthly, history(pd.RangeIndex(50))):
        with pytest.warns(rp.PricingWarning, match="price-jump"):
            read(scaled(prices, -1, 1 / 4))


def test_crashes_and_wild_assets_are_prices():
    for fall in (0.1, 0.2, 0.25, 0.28):
        assert read(scaled(history(), slice(1200, None), 1 - fall)).volatility[0] > 0.25
    for seed in range(20):
        read(history(volatility=1.2, seed=seed))
        read(history(WEEKDAYS[:30], seed=seed))
        read(history(pd.date_range("2010-01-01", periods=120, freq="ME"), 12, 0.6, seed))
    read(history().resample("D").ffill())
    read(history().round().assign(cash=np.exp(ROWS * 1e-4), peg=1.0).clip(1))


VOLUME = np.round(1e6 * np.exp(0.3 * np.random.default_rng(3).standard_normal(len(ROWS))))


@pytest.mark.parametrize(
    ("close", "other"),
    [
        ("Close", "Volume"),
        ("AAA", "volume"),
        ("PX_LAST", "PX_VOLUME"),
        ("AAA.Close", "AAA.High"),
        ("Adj Close", "Close"),
        ("Close/Last", "Open Interest"),
        ("AAA", "Unnamed: 0"),
    ],
)
def test_a_downloads_other_fields_are_refused_by_name(close, other):
    with pytest.raises(rp.InputError, match=f"the column '{other}', which is not"):
        read(history().set_axis([close, other], axis=1))


def test_tickers_that_sound_like_fields_are_assets():
    for names in (["OPEN", "LOW"], ["Gold price", "Oil price"], ["Target Date", "Low Vol"]):
        assert read(history().set_axis(names, axis=1)).names == tuple(names)


@pytest.mark.parametrize("column", [VOLUME, VOLUME**0.1, ROWS + 1])
def test_a_column_that_does_not_move_like_a_price_is_named(column):
    with pytest.warns(rp.PricingWarning, match="not-a-price: 'Stück'"):
        read(history().assign(Stück=column))


def test_two_levels_of_labels_get_the_code_that_picks_the_closes():
    download = pd.concat({"Close": history(), "Volume": history()}, axis=1)
    for prices in (download, download.swaplevel(axis=1)):
        with pytest.raises(rp.InputError, match="pick the closes") as error:
            read(prices)
        assert read(eval(str(error.value).rpartition(": ")[2])) == read(history())
    with pytest.raises(rp.InputError, match="unstack"):
        read(history().stack())


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London", "Europe/Berlin"])
@pytest.mark.parametrize(
    "fill", [pd.DataFrame.convert_dtypes, lambda joined: joined.ffill().dropna()]
)
def test_series_joined_across_time_zones_name_the_zones(zone, fill):
    prices = history()
    series = [prices["AAA"].tz_localize("America/New_York"), prices["BBB"].tz_localize(zone)]
    joined = pd.concat(series, axis=1, sort=True)
    with pytest.raises(rp.InputError, match=f"time zones.*America/New_York.*{zone}"):
        read(fill(joined))
    with pytest.raises(rp.InputError, match="time zones"):
        read(joined.dropna())


def test_rows_within_a_day_need_their_number():
    hours = pd.date_range("2026-01-01", periods=3000, freq="h", tz="UTC")
    with pytest.raises(rp.InputError, match="several rows on one day"):
        read(history(hours, 8766))
    assert read(history(hours, 8766), periods_per_year=8766).volatility[0] == pytest.approx(0.25)
