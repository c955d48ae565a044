"""A market laid out on given times: the arrays that every method steps through."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from readprice.core._errors import InputError, Notice
from readprice.core._types import Floats, Ints
from readprice.domain.market._curves import Points
from readprice.domain.market._dividends import SAME_TIME, log_kept, still_due
from readprice.domain.market._market import Market
from readprice.parsing._limits import MAX_LOG_GROWTH, MAX_STEP_ENTRIES, MAX_TOTAL_VARIANCE
from readprice.parsing._values import show

Terms = list[tuple[str, Points, list[int]]]  # as Market._distinct gives them

# Where a dividend would take the whole price, this is left, so that its log stays finite.
LEAST_PRICE = 1e-100
_BY_DATE = (
    *("times", "payment_times", "discount", "log_forward", "variance", "shift"),
    *("variance_by_volatility", "log_forward_by_rate", "shift_by_rate"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """Row 0 of each array is today, and row k the k-th future date.

    A path's state is the log of X, which takes exact lognormal steps. Before any drop, X[k, i]
    has the mean ``exp(log_forward[k, i])`` and the log variance ``variance[k, i]``. Asset i's price
    is ``X[k, i] + shift[k, i]``, where ``shift`` is the value of the cash dividends in escrow.
    """

    names: tuple[str, ...] | None
    spot: Floats  # (assets,)
    times: Floats  # (dates + 1,) in years, from 0; dates is 0 when only today is left
    payment_times: Floats  # (dates + 1,): when each date's amounts are paid
    discount: Floats  # (dates + 1,), from the payment times
    log_forward: Floats  # (dates + 1, assets)
    variance: Floats  # (dates + 1, assets), cumulative
    shift: Floats  # (dates + 1, assets)
    drop: Floats  # (dates + 1, assets): the cash by which the price falls on reaching the date
    correlation: Floats  # (assets, assets), of the Brownian motions
    # The correlation of the log returns from date k to k + 1, where it is not the one above:
    # volatility curves of different shapes that bend inside the step lower it.
    step_correlation: Mapping[int, Floats]
    # Derivatives by a parallel shift of the asset's implied volatilities, and of the zero rates.
    variance_by_volatility: Floats  # (dates + 1, assets)
    log_forward_by_rate: Floats  # (dates + 1, assets)
    shift_by_rate: Floats  # (dates + 1, assets)
    # For those steps, entry (i, j) of their correlation by asset i's volatility.
    step_correlation_by_volatility: Mapping[int, Floats]
    notices: tuple[Notice, ...] = ()

    @property
    def assets(self) -> int:
        return len(self.spot)

    @property
    def dates(self) -> int:
        """The number of dates after today."""
        return len(self.times) - 1

    @property
    def riskless(self) -> bool:
        return not self.variance[-1].any()

    @property
    def forwards(self) -> Floats:
        """Expected prices if none drops, (dates + 1, assets)."""
        return np.exp(self.log_forward) + self.shift

    def prices(self, date: int, logs: Floats) -> Floats:
        """The prices in these states; both have the shape (paths, assets)."""
        lognormal, shift = np.exp(logs), self.shift[date]
        return lognormal + shift if shift.any() else lognormal

    def logs(self, date: int, prices: Floats) -> Floats:
        """The states that have these prices."""
        return np.log(prices - self.shift[date])

    def after_drop(self, date: int, logs: Floats) -> Floats:
        if not self.drop[date].any():
            return logs
        return np.log(np.maximum(np.exp(logs) - self.drop[date], LEAST_PRICE))

    def on_dates(self, dates: Ints) -> "Dynamics":
        """The same law seen on fewer dates, today first. Drops move to the next date that is kept,
        and the steps' correlations lose their derivatives."""
        values = {item.name: getattr(self, item.name) for item in fields(Dynamics)}
        if len(dates) == self.dates + 1:
            return Dynamics(**values)
        values |= {name: values[name][dates] for name in _BY_DATE}
        values["drop"] = np.diff(np.cumsum(self.drop, axis=0)[dates], axis=0, prepend=0)
        values["step_correlation_by_volatility"] = {}
        values["step_correlation"] = {
            step: matrix
            for step, (first, last) in enumerate(pairwise(dates.tolist()))
            if (matrix := self._correlation_between(first, last)) is not None
        }
        return Dynamics(**values)

    def _correlation_between(self, first: int, last: int) -> Floats | None:
        """That of the log returns between two dates, where it is not ``correlation``."""
        deviation = np.sqrt(np.maximum(np.diff(self.variance[first : last + 1], axis=0), 0))
        total = np.linalg.norm(deviation, axis=0)
        shares = np.divide(deviation, total, out=np.zeros_like(deviation), where=total > 0)
        matrix = self.correlation * (shares.T @ shares)
        for step in self.step_correlation.keys() & range(first, last):
            share = shares[step - first]
            matrix += (self.step_correlation[step] - self.correlation) * np.outer(share, share)
        np.fill_diagonal(matrix, 1)
        change = np.abs(matrix - self.correlation)[np.outer(total > 0, total > 0)]
        return matrix if change.max(initial=0) > 1e-12 else None


def drop_times(market: Market, maturity: float) -> Floats:
    """The times up to maturity at which a price drops by a cash dividend."""
    if market.dividend_model != "drop":
        return np.zeros(0)
    times = market._dividend_times()[[bool(dividend.cash) for dividend in market.dividends]]
    return np.unique(times[(times > SAME_TIME) & (times <= maturity + SAME_TIME)])


def lay_out(
    market: Market, times: Floats, payment_times: Floats, funding_spread: float = 0.0
) -> Dynamics:
    """``times`` start at 0, and include the ``drop_times``."""
    rate = market._points("rate", market.rate)
    yields = market._distinct("dividend_yield")
    volatilities = market._distinct("volatility")
    notices = _extrapolation([("rate", rate, []), *yields, *volatilities], times[-1])

    with np.errstate(all="ignore"):  # what overflows here is refused just below
        interest = rate.accrued(times)
        log_growth = interest[:, None] - _by_asset(yields, Points.accrued, times, market.assets)
        variance = _by_asset(volatilities, Points.variance, times, market.assets)
        log_discount = -rate.accrued(payment_times) - funding_spread * payment_times
        _check_growth("rate", np.append(interest, log_discount))
        _check_growth("dividend_yield", log_growth)
        check_variance("volatility", variance.max())
        shift, shift_by_rate, drop = _apply_dividends(
            market, rate, yields, times, log_growth, notices
        )
    risky = market.spot - shift[0]
    if isinstance(market.correlation, float):
        correlation = np.full((market.assets, market.assets), market.correlation)
        np.fill_diagonal(correlation, 1.0)
    else:
        correlation = market.correlation.copy()
    step_correlation, step_correlation_change = _step_correlation(volatilities, correlation, times)

    return Dynamics(
        names=market.names,
        spot=market.spot.copy(),
        times=times,
        payment_times=payment_times,
        discount=np.exp(log_discount),
        drop=drop,
        log_forward=np.log(risky) + log_growth,
        variance=variance,
        shift=shift,
        correlation=correlation,
        step_correlation=step_correlation,
        step_correlation_by_volatility=step_correlation_change,
        variance_by_volatility=_by_asset(
            volatilities, Points.variance_by_volatility, times, market.assets
        ),
        log_forward_by_rate=times[:, None] - shift_by_rate[0] / risky,
        shift_by_rate=shift_by_rate,
        notices=tuple(notices),
    )


def _by_asset(terms: Terms, quantity: Any, at: Floats, assets: int) -> Floats:
    result = np.empty((len(at), assets))
    for _, points, members in terms:
        result[:, members] = quantity(points, at)[:, None]
    return result


def _extrapolation(terms: Terms, maturity: float) -> list[Notice]:
    # A week's grace: a rolled maturity often lies just past a curve's last point.
    short = [(label, p.times[-1]) for label, p, _ in terms if len(p.times) > 1]
    short = [(label, end) for label, end in short if end < maturity - 0.02]
    if not short:
        return []
    label, end = short[0]
    others = f", as do {len(short) - 1} more" if len(short) > 1 else ""
    message = (
        f"the curve of {label} ends at {end:.6g} years, before the last exercise at "
        f"{maturity:.6g}{others}. Rates keep their last forward value and volatilities their "
        "last implied value; add a point to choose otherwise."
    )
    return [Notice.of("curve-extrapolated", message)]


def _check_growth(field: str, log_growth: Floats) -> None:
    largest = np.abs(log_growth).max()
    if not largest <= MAX_LOG_GROWTH:
        raise InputError(
            f"{field} scales prices by exp({largest:.4g}) over the option's life; the limit is "
            f"exp({MAX_LOG_GROWTH:g}). Check its units, and that times are in years"
        )


def check_variance(field: str, variance: float) -> None:
    if not variance <= MAX_TOTAL_VARIANCE:
        raise InputError(
            f"{field} gives a total variance (volatility² × years) of {variance:.4g}; the limit "
            f"is {MAX_TOTAL_VARIANCE:g}. Check its units, and that times are in years"
        )


def _apply_dividends(
    market: Market,
    rate: Points,
    yields: Terms,
    times: Floats,
    log_growth: Floats,
    notices: list[Notice],
) -> tuple[Floats, Floats, Floats]:
    """Take proportional dividends out of ``log_growth``; return the escrow, its derivative by the
    rate, and the drops.

    The escrow grows as the forward does (at the rate less the yield, and less proportional
    dividends), so the price as a whole drifts and drops exactly as stated.
    """
    shift, shift_by_rate, drop = np.zeros((3, *log_growth.shape))
    ex_times = market._dividend_times()
    if past := int((ex_times <= SAME_TIME).sum()):
        message = (
            f"left out {past} of {len(ex_times)} dividends, which go ex today or earlier. "
            "The spot is taken to be ex-dividend already."
        )
        notices.append(Notice.of("past-dividends-dropped", message))
    payments = defaultdict(list)
    for dividend, time in zip(market.dividends, ex_times, strict=True):
        if SAME_TIME < time <= times[-1] + SAME_TIME:
            payments[dividend.asset].append((time, dividend.cash or 0, dividend.fraction or 0))
    for _, dividend_yield, members in yields:
        for asset in filter(payments.__contains__, members):
            when, cash, fractions = np.array(sorted(payments[asset])).T
            log_growth[:, asset] += log_kept(when, fractions, times)
            then = rate.accrued(when) - dividend_yield.accrued(when)
            then += log_kept(when, fractions, when)
            _check_growth("dividends", np.append(then, log_growth[:, asset]))
            if market.dividend_model == "drop":
                np.add.at(drop[:, asset], np.searchsorted(times + SAME_TIME, when), cash)
                continue
            present = cash * np.exp(-then)
            growth = np.exp(log_growth[:, asset])
            shift[:, asset] = growth * still_due(when, present, times)
            shift_by_rate[:, asset] = times * shift[:, asset] - growth * still_due(
                when, when * present, times
            )
            if not shift[0, asset] < market.spot[asset]:
                raise InputError(
                    f"dividends of asset {market._label(asset)} up to the last exercise date are "
                    f"worth {shift[0, asset]:.6g} today, which its spot of "
                    f"{show(market.spot[asset])} cannot pay; check their units, or use fractions"
                )
    return shift, shift_by_rate, drop


def _step_correlation(
    volatilities: Terms, correlation: Floats, times: Floats
) -> tuple[dict[int, Floats], dict[int, Floats]]:
    """Correlation × the cosine between two assets' forward volatilities over the step, and its
    derivative by a parallel shift of the first one's implied volatilities."""
    assets = len(correlation)
    curves = [points.times for _, points, _ in volatilities if len(points.times) > 1]
    if not curves or len(volatilities) == 1 or np.count_nonzero(correlation) == assets:
        return {}, {}
    knots = np.unique(np.concatenate(curves))
    steps: dict[int, Floats] = {}
    changes: dict[int, Floats] = {}
    for k in range(len(times) - 1):
        inside = knots[(knots > times[k] + SAME_TIME) & (knots < times[k + 1] - SAME_TIME)]
        if not len(inside):
            continue
        _check_step_size(len(inside) * assets)
        grid = np.concatenate([times[k : k + 1], inside, times[k + 1 : k + 2]])
        pieces = np.diff(_by_asset(volatilities, Points.variance, grid, assets), axis=0).clip(0)
        totals = pieces.sum(axis=0)
        moving = totals > 0
        shapes = np.sqrt(pieces / np.where(moving, totals, 1))
        # An asset that stands still may take any shape; another's keeps the matrix valid.
        first = shapes[:, [np.argmax(moving)]]
        shapes[:, ~moving] = first
        if np.abs(shapes - first).max() < 1e-7:
            continue
        matrix = correlation * np.minimum(shapes.T @ shapes, 1)
        np.fill_diagonal(matrix, 1.0)
        if np.abs(matrix - correlation).max() > 1e-13:
            _check_step_size((len(steps) + 1) * assets**2)
            steps[k] = matrix
            rises = np.diff(
                _by_asset(volatilities, Points.variance_by_volatility, grid, assets), axis=0
            )
            turns = np.divide(
                rises, 2 * shapes * totals, out=np.zeros_like(rises), where=pieces > 0
            )
            turns -= shapes * (shapes * turns).sum(axis=0)
            changes[k] = correlation * (turns.T @ shapes)
    return steps, changes


def step_correlation_by_correlation(market: Market, times: Floats) -> dict[int, Floats]:
    """The change of a step's correlation when every pair's moves, where it is not one for one."""
    volatilities = market._distinct("volatility")
    cosines, _ = _step_correlation(volatilities, np.ones((market.assets, market.assets)), times)
    return {step: matrix - np.eye(market.assets) for step, matrix in cosines.items()}


def _check_step_size(entries: int) -> None:
    if entries > MAX_STEP_ENTRIES:
        raise InputError(
            "volatility curves of different shapes bend between exercise dates, and the steps' "
            f"own correlations would take more than the limit of {MAX_STEP_ENTRIES:,} numbers; "
            "give the curves at the exercise dates"
        )
