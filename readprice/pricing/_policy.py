"""The fitted exercise policy, for asking "exercise now or hold?"."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from readprice.core._errors import InputError
from readprice.core._runner import Run
from readprice.core._settings import Settings
from readprice.core._types import Floats
from readprice.domain.contracts._bermudan import Bermudan
from readprice.domain.market._market import Market
from readprice.domain.timeline._resolve import resolve
from readprice.domain.timeline._timeline import Timeline
from readprice.pricing._read import Read

_TRAINING_NUMBERS = 2e7  # paths x dates x (assets + 10): about a second


def fit_policy(
    option: Bermudan,
    market: Market,
    *,
    training_paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> ExercisePolicy:
    """Fit an exercise policy, as ``Read`` does."""
    contract, settings = resolve(option, market), Settings.checked(seed=seed, workers=workers)
    size = max(contract.dates, 1) * (contract.assets + 10)
    default = int(np.clip(_TRAINING_NUMBERS / size, 4096, 65_536))
    method = Read(training_paths=default if training_paths is None else training_paths)
    fitted = None
    if contract.dates:
        method._prepare(contract, settings)
        with Run(settings) as run:
            fitted = method._plan(contract, run).policy
    return ExercisePolicy(option, market, contract, fitted, settings.seed)


class ExercisePolicy:
    """Made by ``fit_policy``. It is a regression: least sure where the margin is small, and far
    from the prices that the market can reach."""

    def __init__(
        self, option: Bermudan, market: Market, contract: Timeline, fitted: Any, seed: int
    ):
        self._option, self._market, self._contract = option, market, contract
        self._fitted, self.seed = fitted, seed

    @property
    def times(self) -> tuple[float, ...]:
        """The exercise times in years."""
        return self._contract.exercise_times

    def should_exercise(self, time: Any, prices: Any) -> Any:
        """For one set of prices a bool; for an array of shape (states, assets) an array."""
        return self.margin(time, prices) > 0

    def margin(self, time: Any, prices: Any) -> Any:
        """The payoff less the fitted value of holding, in money of that date.

        ``time`` is one of ``times``, or the calendar date of one.
        """
        contract, date = self._contract, self._date(time)
        table, single = self._table(prices, date)
        margin = contract.exercise_value(table)
        if date < contract.dates:
            states = np.log(table - contract.shift[date])
            if date:
                margin = self._fitted.assess(date, states)[1] / contract.discount[date]
            else:
                margin = margin - self._fitted.hold_today(states, self.seed)
        return float(margin[0]) if single else margin

    def __repr__(self) -> str:
        return f"<ExercisePolicy for {self._contract.payoff!r} on {len(self.times)} dates>"

    def _date(self, time: Any) -> int:
        years = time
        if not isinstance(time, numbers.Real):
            single = resolve(Bermudan(self._option.payoff, exercise=[time]), self._market)
            years = single.times[-1]
        date = int(np.argmin(np.abs(self._contract.times - years)))
        if not abs(self._contract.times[date] - years) < 1e-4 or not (
            date or self._contract.exercise_today
        ):
            listed = ", ".join(f"{t:.6g}" for t in self.times[:12])
            raise InputError(f"time is {time!r}; give an exercise time: {listed}")
        return date

    def _table(self, prices: Any, date: int) -> tuple[Floats, bool]:
        contract, given = self._contract, prices
        try:
            labels = prices.keys() if hasattr(prices, "keys") else ()
            if contract.names and any(isinstance(label, str) for label in labels):
                prices = np.array([prices[name] for name in contract.names], float).T
            table = np.array(prices, float, ndmin=1)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"prices is {given!r:.200}; give a number for every asset") from error
        if table.ndim > 2 or table.shape[-1] != contract.assets:
            raise InputError(
                f"prices has shape {table.shape}; give {contract.assets} price(s), or an array "
                f"of shape (states, {contract.assets})"
            )
        if (bad := ~(np.isfinite(table) & (table > contract.shift[date]))).any():
            raise InputError(
                f"prices holds {table[bad][0]}; give finite prices above 0, and above any cash "
                "dividends still to come"
            )
        return np.atleast_2d(table), table.ndim == 1
