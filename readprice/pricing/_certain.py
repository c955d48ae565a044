"""Contracts with nothing left to simulate."""

from __future__ import annotations

from typing import Any

import numpy as np

from readprice.domain.timeline._timeline import Timeline
from readprice.pricing._method import Outcome
from readprice.pricing._result import ExerciseProfile


def exercise_profile(contract: Timeline, counts: Any) -> ExerciseProfile:
    """From the paths that exercised on each future date; entry 0 has those that never did."""
    paths = counts.sum()
    chance = counts / paths
    lives = np.append(contract.times[-1], contract.times[1:])
    life = float(chance @ lives)
    by_date = np.append(0.0, chance[1:])[0 if contract.exercise_today else 1 :]
    return ExerciseProfile(
        times=contract.exercise_times,
        probability=tuple(by_date.tolist()),
        probability_standard_error=tuple(np.sqrt(by_date * (1 - by_date) / paths).tolist()),
        expected_life=life,
        expected_life_standard_error=float(np.sqrt(chance @ (lives - life) ** 2 / paths)),
    )


def riskless_outcome(contract: Timeline) -> Outcome:
    """With no volatility the best date is known today."""
    paid = contract.discount[1:] * contract.exercise_value(contract.forwards[1:])
    value, counts = float(paid.max()), np.zeros(contract.dates + 1)
    counts[1 + paid.argmax() if value else 0] = 1
    extras = _exact_legs(value, 0.0) | {"exercise": exercise_profile(contract, counts)}
    return Outcome(value, 0.0, 0, 0.0, extras=extras)


def exercised_today(contract: Timeline, error: float) -> dict[str, Any]:
    """The fields of a result whose best policy is to exercise at once."""
    never = (0.0,) * contract.dates
    chance = (float(contract.intrinsic > 0), *never)
    profile = ExerciseProfile(contract.exercise_times, chance, (0.0, *never), 0.0, 0.0)
    return _exact_legs(contract.intrinsic, error) | {"exercise": profile}


def _exact_legs(value: float, error: float) -> dict[str, Any]:
    return {
        "policy_value": value,
        "policy_value_standard_error": 0.0,
        "regret": 0.0,
        "regret_standard_error": error,
    }
