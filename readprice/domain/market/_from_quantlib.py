"""A market's fields from QuantLib's Black-Scholes processes."""

import math
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import QuantLib as ql

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.domain.market._curves import Curve, Term
from readprice.parsing._calendars import checked_day_count
from readprice.parsing._limits import MAX_ASSETS
from readprice.parsing._values import Percent, is_list, listed, show

_HORIZON_DAYS = 18_263  # 50 years, for curves without an end
_PROBES = 200
_EXACT = 1e-12


def market_fields(processes: Any, correlation: Any) -> dict[str, Any]:
    if isinstance(processes, ql.StochasticProcessArray):
        raise InputError(
            "processes is a StochasticProcessArray, which does not give its processes back; "
            "give the list of processes and the correlation that it was built from"
        )
    processes = listed(
        "processes", processes if is_list(processes) else [processes], MAX_ASSETS, "processes"
    )
    if not processes:
        raise InputError("processes is empty; give one BlackScholesMertonProcess per asset")
    clock = None
    spots, rates, yields, volatilities = [], [], [], []
    for i, process in enumerate(processes):
        field = f"processes[{i}]"
        if not isinstance(process, ql.GeneralizedBlackScholesProcess):
            raise InputError(
                f"{field} is a {type(process).__name__}; readprice models geometric Brownian "
                "motion with a rate curve, so give a BlackScholesMertonProcess"
            )
        try:
            clock = clock or _Clock(process.riskFreeRate())
            spots.append(process.x0())
            rates.append(clock.rates(f"{field}'s rate", process.riskFreeRate()))
            yields.append(clock.rates(f"{field}'s dividend yield", process.dividendYield()))
            volatilities.append(clock.volatilities(f"{field}'s volatility", process))
        except RuntimeError as error:
            raise InputError(f"{field} cannot be read; QuantLib says: {error}") from None
        if not _same(rates[i], rates[0]):
            raise InputError(
                f"{field} has the rate {show(rates[i])}, but processes[0] has {show(rates[0])}; "
                "give all the same rate curve, and put any difference in the dividend yield"
            )
    assert clock is not None
    if isinstance(correlation, ql.Matrix):
        rows, columns = range(correlation.rows()), range(correlation.columns())
        correlation = [[correlation[i][j] for j in columns] for i in rows]
    return {
        "spot": spots,
        "rate": rates[0],
        "dividend_yield": yields,
        "volatility": volatilities,
        "correlation": correlation,
        "valuation_date": clock.today.to_date(),
        "day_count": clock.day_count,
    }


class _Clock:
    """Reads curves day by day, so that any interpolation is matched on every calendar date."""

    def __init__(self, rate_curve: Any) -> None:
        self.today = rate_curve.referenceDate()
        self.counter = rate_curve.dayCounter()
        self.day_count = checked_day_count(self.counter)
        self._years: dict[int, float] = {}

    def rates(self, field: str, curve: Any) -> Term:
        return self._term(field, curve, lambda day: -math.log(curve.discount(day)), float)

    def volatilities(self, field: str, process: Any) -> Term:
        surface, spot = process.blackVolatility(), process.x0()
        _check_lognormal(field, process, self._last_day(field, surface))
        return self._term(
            field, surface, lambda day: surface.blackVariance(day, spot, True), math.sqrt
        )

    def _last_day(self, field: str, curve: Any) -> int:
        if curve.referenceDate() != self.today:
            raise InputError(
                f"{field} starts on {curve.referenceDate().ISO()}, but the rate curve on "
                f"{self.today.ISO()}; give all curves the same reference date"
            )
        end = ql.Date.maxDate() if curve.allowsExtrapolation() else curve.maxDate()
        return min(end - self.today, _HORIZON_DAYS)

    def _term(
        self, field: str, curve: Any, total: Callable[[Any], float], root: Callable[[float], float]
    ) -> Term:
        """``total`` is what we interpolate linearly in time; ``root`` turns its mean to a quote."""
        last = self._last_day(field, curve)
        days, years, totals = self._sample(total, np.geomspace(1, last, _PROBES).round())
        if np.abs(totals - years * totals[-1] / years[-1]).max() <= _EXACT:
            return _meant(float(f"{root(totals[-1] / years[-1]):.13g}"))
        days, years, totals = self._sample(total, np.arange(1, last + 1))
        kept = _corners(years, totals)
        return Curve(
            times=[days[i] for i in kept], values=[_meant(root(totals[i] / years[i])) for i in kept]
        )

    def _sample(self, total: Callable[[Any], float], offsets: Any) -> tuple[list[date], Any, Any]:
        by_time = {}  # some day counts give two days one time; the first speaks for both
        for offset in map(int, offsets):
            day = self.today + offset
            if offset not in self._years:
                self._years[offset] = self.counter.yearFraction(self.today, day)
            if self._years[offset] > 0 and self._years[offset] not in by_time:
                by_time[self._years[offset]] = (day.to_date(), total(day))
        days, totals = zip(*by_time.values(), strict=True)
        return list(days), np.array(list(by_time)), np.array(totals)


def _meant(value: float) -> float:
    """QuantLib would price with this number, so a large one is not a mistyped percentage."""
    return Percent(value) if abs(value) >= 1 else value + 0.0


def _corners(years: Floats, totals: Floats) -> list[int]:
    """The points that straight lines from the origin need to pass within ``_EXACT`` of all."""
    kept = []
    start, level, low, high = 0.0, 0.0, -math.inf, math.inf
    for i, (time, total) in enumerate(zip(years.tolist(), totals.tolist(), strict=True)):
        if not low <= (total - level) / (time - start) <= high:
            kept.append(i - 1)
            start, level, low, high = years[i - 1], totals[i - 1], -math.inf, math.inf
        low = max(low, (total - level - _EXACT) / (time - start))
        high = min(high, (total - level + _EXACT) / (time - start))
    return [*kept, len(years) - 1]


def _check_lognormal(field: str, process: Any, last_day: int) -> None:
    surface, spot = process.blackVolatility(), process.x0()
    levels = [spot * ratio for ratio in (1, 0.3, 0.7, 0.9, 1.1, 1.4, 3)]
    days = [surface.referenceDate() + int(n) for n in np.geomspace(1, last_day, 24)]
    times = [0.99 * time for time in map(surface.timeFromReference, days) if time > 0]
    for time in times:
        implied = [surface.blackVol(time, level, True) for level in levels]
        if not np.ptp(implied) <= 1e-10:  # an extrapolated smile can be NaN
            low, high = np.nanmin(implied), np.nanmax(implied)
            raise InputError(
                f"{field} runs from {low:.4g} to {high:.4g} across strikes at "
                f"{time:.3g} years; geometric Brownian motion has no smile, so give a "
                "BlackConstantVol or a BlackVarianceCurve"
            )
    # A process may carry a local volatility of its own, which its paths would follow.
    for time in times:
        local = [process.localVolatility().localVol(time, level, True) for level in levels]
        forward = [
            surface.blackForwardVol(max(time - back, 0), time + ahead, spot, True)
            for back, ahead in ((1e-4, 1e-4), (0, 1e-4), (0, 1 / 365))
        ]
        if not all(min(forward) - 1e-3 <= x <= max(forward) + 1e-3 for x in local):
            raise InputError(
                f"{field} has a local volatility ({local[0]:.4g} at {time:.3g} years) that is "
                "not its Black volatility's; build the process without one"
            )


def _same(first: Term, second: Term) -> bool:
    if isinstance(first, Curve) and isinstance(second, Curve):
        return first.times == second.times and np.allclose(first.values, second.values, 0, _EXACT)
    return isinstance(first, float) and isinstance(second, float) and abs(first - second) < _EXACT
