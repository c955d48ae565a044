"""Notes by backward induction on a lattice of log prices, with one lattice for each path state.

A state is whether the note has knocked in, and the first coupon that memory still owes. A step is
a Gaussian convolution by FFT. The barriers of a date cut the lattice into bands, in each of which
the term sheet says one thing; the value is the sum of the bands' values, each weighted by a
smoothed indicator whose error is of fourth order in the spacing. Kinks leave a second-order error.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from oracles._model import gbm

REACH = 5.5  # standard deviations
SMOOTHING = 0.8  # in spacings: narrower aliases, and wider blurs
POINTS = {1: 2048, 2: 216, 3: 96}  # along each axis, by the number of assets
VALUE, KNOCK_IN, LOSS, ENDINGS = range(4)  # the quantities carried back; then one for each date


class NoteValue(NamedTuple):
    value: float
    error: float  # the distance to the value on a lattice three quarters as fine
    knock_in: float | None = None
    loss: float | None = None
    endings: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class TermSheet:
    """Times are years after today, and lists run over the observations still to come."""

    observations: list[float]
    notional: float = 100.0
    initial: Any = None
    underlying: str = "worst"
    weights: Any = None
    coupon: Any = 0.0
    coupon_barrier: Any = None
    memory: bool = False
    autocall_barrier: Any = None
    issuer_call: bool = False
    first_call: int = 1
    call_premium: Any = 0.0
    knock_in: float | None = None
    knock_in_times: Any = None
    strike: float | None = None
    final_bonus: float = 0.0
    knocked_in: bool = False
    owed: float = 0.0  # missed coupons, as a share of the notional
    payment_lag: Any = 0.0  # years
    funding_spread: float = 0.0

    def on(self, term, k):
        value = getattr(self, term)
        return value[k] if isinstance(value, list | tuple | np.ndarray) else value


def note(terms, *, points=None, chances=False, **market):
    """The value of a ``TermSheet``. ``market`` is as for ``gbm``, with a ``dividend_model``."""
    points = points or POINTS[np.size(market["spot"])]
    found = _Lattice(terms, points, chances, **market).today()
    rough = _Lattice(terms, 3 * points // 4, False, **market).today()
    rest = (found[KNOCK_IN], found[LOSS], found[ENDINGS:]) if chances else ()
    return NoteValue(float(found[VALUE]), float(abs(found[VALUE] - rough[VALUE])), *rest)


class _Lattice:
    def __init__(self, terms, points, chances, dividend_model="escrowed", dividends=(), **market):
        self.terms, self.points, self.rate = terms, points, market["rate"]
        self.quantities = ENDINGS + len(terms.observations) if chances else 1
        self.observations = np.round(terms.observations, 10).tolist()
        maturity = self.observations[-1]
        looks = [maturity] if terms.knock_in_times is None else terms.knock_in_times
        self.looks = np.round(looks, 10).tolist() if terms.knock_in else []
        drops = [d for d in dividends if dividend_model == "drop" and "cash" in d]
        ex_times = [d["time"] for d in drops if d["time"] <= maturity]
        self.times = sorted({0.0, *self.observations, *self.looks, *ex_times})
        others = [paid for paid in dividends if paid not in drops]
        self.model = model = gbm(times=self.times[1:], dividends=others, **market)
        self.drop = np.zeros_like(model.shift)
        for paid in drops:
            self.drop[np.equal(self.times, paid["time"]), paid["asset"]] += paid["cash"]

        spot = np.atleast_1d(np.asarray(market["spot"], float))
        self.assets = len(spot)
        self.initial = spot if terms.initial is None else np.broadcast_to(terms.initial, spot.shape)
        self.centres = np.log(model.forward) - model.variance / 2
        drift = np.abs(self.centres - self.centres[0]).max(axis=0)
        reach = REACH * np.sqrt(model.variance[-1]) + drift + 3 * self.drop.sum(axis=0) / spot
        self.spacing = 2 * reach / points
        self.logs = self.centres[0, :, None] + np.outer(self.spacing, range(points))
        self.logs -= self.spacing[:, None] * (points // 2)

    def today(self):
        going_on = {}
        for date in range(len(self.times) - 1, 0, -1):
            going_on = {state: self._before_drop(date, v) for state, v in going_on.items()}
            bands, kernel = self._bands(date), self._kernel(date)
            going_on = {
                state: self._step_back(
                    sum(share * self._settle(date, at, *state, going_on) for at, share in bands),
                    kernel,
                )
                for state in self._states(self.times[date])
            }
        return going_on[self.terms.knocked_in, 0][(slice(None), *[self.points // 2] * self.assets)]

    def _states(self, time):
        """Those in which a path can reach this time."""
        flags = {self.terms.knocked_in}
        flags |= {True} if any(look < time for look in self.looks) else set()
        seen = sum(observed < time for observed in self.observations)
        return [(flag, k) for flag in flags for k in range(seen + 1 if self.terms.memory else 1)]

    def _settle(self, date, level, knocked_in, first_owed, going_on):
        """The term sheet, for a path that it finds in the band which starts at ``level``."""
        terms, time = self.terms, self.times[date]
        knocked_in = knocked_in or (time in self.looks and level < terms.knock_in)
        if time not in self.observations:
            return going_on[knocked_in, first_owed]
        k = self.observations.index(time)
        paid_at = time + terms.on("payment_lag", k)
        rate = self.rate(np.array([paid_at]))[0] if callable(self.rate) else self.rate
        unit = terms.notional * np.exp(-(rate + terms.funding_spread) * paid_at)

        coupons = 0.0
        if level >= (terms.on("coupon_barrier", k) or 0):
            coupons = sum(terms.on("coupon", j) for j in range(first_owed, k + 1))
            coupons += terms.owed if first_owed == 0 else 0
            coupons = coupons if terms.memory else terms.on("coupon", k)
            first_owed = k + 1 if terms.memory else 0

        may_call = k + 1 >= terms.first_call
        autocall = terms.on("autocall_barrier", k)
        called = self._ending(k, unit * (1 + terms.on("call_premium", k)), knocked_in, False)
        if may_call and autocall is not None and level >= autocall:
            result = called
        elif time == self.observations[-1]:
            strike = terms.strike or 1.0
            at_risk = knocked_in if terms.knock_in else terms.strike is not None
            lost = at_risk and level < strike
            # The formula holds on past the band's edge, where smoothing reads it.
            repaid = np.minimum(self._underlying(date) / strike, 2) if lost else 1.0
            bonus = 0.0 if knocked_in else terms.final_bonus
            result = self._ending(k, unit * (repaid + bonus), knocked_in, lost)
        else:
            result = going_on[knocked_in, first_owed].copy()
            if may_call and terms.issuer_call:
                result = np.where(called[VALUE] < result[VALUE], called, result)
        result[VALUE] += unit * coupons
        return result

    def _ending(self, k, amount, knocked_in, lost):
        result = np.zeros((self.quantities, *[self.points] * self.assets))
        result[VALUE] = amount
        if self.quantities > 1:
            result[KNOCK_IN], result[LOSS], result[ENDINGS + k] = knocked_in, lost, 1
        return result

    def _bands(self, date):
        """Each band's lowest level, and how far each point belongs to it."""
        terms, time = self.terms, self.times[date]
        levels = {terms.knock_in} if time in self.looks else set()
        if time in self.observations:
            k = self.observations.index(time)
            levels |= {terms.on("coupon_barrier", k), terms.on("autocall_barrier", k)}
            levels |= {terms.strike or 1.0} if time == self.observations[-1] else set()
        levels = sorted(levels - {None, 0})
        above = [1.0, *(self._above(date, level) for level in levels), 0.0]
        return [(at, a - b) for at, (a, b) in zip([0, *levels], pairwise(above), strict=True)]

    def _above(self, date, level):
        if self.terms.underlying == "basket":
            ratio = np.maximum(self._underlying(date), 1e-9) / level
            return _smooth_step(np.log(ratio) / self.spacing.max())
        edges = np.maximum(level * self.initial - self.model.shift[date] + self.drop[date], 1e-9)
        each = np.ix_(*_smooth_step((self.logs - np.log(edges)[:, None]) / self.spacing[:, None]))
        if self.terms.underlying == "worst":
            return reduce(np.multiply, each)
        return 1 - reduce(np.multiply, [1 - share for share in each])

    def _underlying(self, date):
        prices = np.exp(self.logs) + (self.model.shift[date] - self.drop[date])[:, None]
        performances = np.ix_(*(prices.clip(0) / self.initial[:, None]))
        if self.terms.underlying == "basket":
            weights = self.terms.weights or [1 / self.assets] * self.assets
            return sum(w * p for w, p in zip(weights, performances, strict=True))
        return reduce(np.minimum if self.terms.underlying == "worst" else np.maximum, performances)

    def _before_drop(self, date, values):
        for asset in np.flatnonzero(self.drop[date]):
            logs = self.logs[asset]
            after = np.log(np.maximum(np.exp(logs) - self.drop[date, asset], np.exp(logs[0])))
            values = CubicSpline(logs, values, axis=1 + asset)(after)
        return values

    def _kernel(self, date):
        frequencies = [fft.fftfreq] * (self.assets - 1) + [fft.rfftfreq]
        pairs = zip(frequencies, self.spacing, strict=True)
        waves = np.ix_(*(2 * np.pi * of(self.points, spacing) for of, spacing in pairs))
        step = self.model.covariance[date] - self.model.covariance[date - 1]
        spread = sum(step[i, j] * waves[i] * waves[j] for i, j in np.ndindex(step.shape))
        moves = zip(waves, self.centres[date] - self.centres[date - 1], strict=True)
        phases = [np.exp(1j * wave * move) for wave, move in moves]
        return reduce(np.multiply, phases, np.exp(-np.minimum(spread / 2, 100.0)))

    def _step_back(self, values, kernel):
        axes = range(1, self.assets + 1)
        return fft.irfftn(fft.rfftn(values, axes=axes) * kernel, values.shape[1:], axes=axes)


def _smooth_step(spacings):
    """The integral of a Gaussian kernel that is corrected to have no variance."""
    u = spacings / SMOOTHING
    return ndtr(u) + u * np.exp(-u * u / 2) / np.sqrt(8 * np.pi)
