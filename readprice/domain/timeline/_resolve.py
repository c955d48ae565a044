"""From an option and a market to the arrays that pricing methods work on."""

from collections import defaultdict
from typing import Any

import numpy as np

from readprice.core._errors import InputError, Notice
from readprice.core._types import Floats
from readprice.domain.contracts._bermudan import Bermudan
from readprice.domain.contracts._payoffs import CustomPayoff
from readprice.domain.market._curves import Points
from readprice.domain.market._dividends import SAME_TIME, log_kept, still_due
from readprice.domain.market._market import Market
from readprice.domain.timeline._timeline import Timeline
from readprice.parsing._limits import MAX_LOG_GROWTH, MAX_STEP_ENTRIES, MAX_TOTAL_VARIANCE
from readprice.parsing._values import show

Terms = list[tuple[str, Points, list[int]]]  # as Market._distinct gives them


def resolve(option: Bermudan, market: Market) -> Timeline:
    """Check that the two fit each other, and lay them out by exercise date."""
    if not isinstance(option, Bermudan):
        raise InputError(
            f"option is {show(option)}; give a Bermudan(payoff, exercise=...), then the market"
        )
    if not isinstance(market, Market):
        raise InputError(f"market is {show(market)}; give a Market(spot=..., ...)")
    weights = option.payoff._weights(market.names, market.assets)
    future, exercise_today, notices = option._times(market.valuation_date, market.day_count)
    times = np.append(0.0, future)
    rate = market._points("rate", market.rate)
    yields = market._distinct("dividend_yield")
    volatilities = market._distinct("volatility")
    notices += _extrapolation([("rate", rate, []), *yields, *volatilities], times[-1])

    with np.errstate(all="ignore"):  # what overflows here is refused just below
        interest = rate.accrued(times)
        log_growth = interest[:, None] - _by_asset(yields, Points.accrued, times, market.assets)
        variance = _by_asset(volatilities, Points.variance, times, market.assets)
        _check_growth("rate", interest)
        _check_growth("dividend_yield", log_growth)
        _check_variance("volatility", variance.max())
        shift, shift_by_rate = _apply_dividends(market, rate, yields, times, log_growth, notices)
    risky = market.spot - shift[0]
    if isinstance(market.correlation, float):
        correlation = np.full((market.assets, market.assets), market.correlation)
        np.fill_diagonal(correlation, 1.0)
    else:
        correlation = market.correlation.copy()
    step_correlation, step_correlation_change = _step_correlation(volatilities, correlation, times)

    contract = Timeline(
        payoff=option.payoff,
        weights=weights,
        names=market.names,
        spot=market.spot.copy(),
        exercise_today=exercise_today,
        times=times,
        discount=np.exp(-interest),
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
    if option.payoff.family == "geometric":
        _check_geometric(contract)
    if isinstance(option.payoff, CustomPayoff):
        option.payoff._check_rows_are_separate(_trial_prices(contract))
    return contract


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


def _check_variance(field: str, variance: float) -> None:
    if not variance <= MAX_TOTAL_VARIANCE:
        raise InputError(
            f"{field} gives a total variance (volatility² × years) of {variance:.4g}; the limit "
            f"is {MAX_TOTAL_VARIANCE:g}. Check its units, and that times are in years"
        )


def _check_geometric(contract: Timeline) -> None:
    weights = contract.weights
    log_level = np.abs(np.log(contract.forwards) @ weights).max()
    if log_level > 2 * MAX_LOG_GROWTH:
        raise InputError(
            f"weights sum to {weights.sum():.6g}, and as exponents they put the geometric mean "
            f"near exp(±{log_level:.4g}); give weights that sum to about 1"
        )
    deviations = weights * np.sqrt(contract.variance[-1])
    _check_variance("weights", deviations @ contract.correlation @ deviations)


def _apply_dividends(
    market: Market,
    rate: Points,
    yields: Terms,
    times: Floats,
    log_growth: Floats,
    notices: list[Notice],
) -> tuple[Floats, Floats]:
    """Take proportional dividends out of ``log_growth``; return the escrow and its rate derivative.

    The escrow grows as the forward does (at the rate less the yield, and less proportional
    dividends), so the price as a whole drifts and drops exactly as stated.
    """
    shift, shift_by_rate = np.zeros_like(log_growth), np.zeros_like(log_growth)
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
    return shift, shift_by_rate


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


def _check_step_size(entries: int) -> None:
    if entries > MAX_STEP_ENTRIES:
        raise InputError(
            "volatility curves of different shapes bend between exercise dates, and the steps' "
            f"own correlations would take more than the limit of {MAX_STEP_ENTRIES:,} numbers; "
            "give the curves at the exercise dates"
        )


def _trial_prices(contract: Timeline) -> Floats:
    """Widely spread prices, in a number of rows that cannot be mistaken for the assets."""
    rows = 61 if contract.assets != 61 else 62
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((rows, contract.assets)) + rng.standard_normal((rows, 1))
    deviation = np.minimum(np.sqrt(contract.variance[-1]), 1)
    return np.exp(contract.log_forward[-1] + deviation * shocks) + contract.shift[-1]
