"""When contracts end, and those with nothing left to simulate."""

from __future__ import annotations

from typing import Any

import numpy as np

from readprice.core._types import Floats
from readprice.domain.timeline._timeline import Timeline
from readprice.pricing._method import Outcome
from readprice.pricing._result import ExerciseProfile


def exercise_profile(timeline: Timeline, endings: Floats, flags: Floats) -> ExerciseProfile:
    """From the paths that ended on each date, with nothing (row 0) or with cash (row 1), and the
    number that ended with each path variable at 1."""
    paths = endings.sum()
    chance = endings.sum(axis=0) / paths
    life = float(chance @ timeline.times)
    # An option that expires worthless was not exercised.
    by_date = (endings[1] / paths if timeline.agenda.payoff else chance)[
        list(timeline.scheduled_dates)
    ]
    variables, fields = timeline.agenda.variables, {}
    for flag in timeline.agenda.chances:
        fields[f"{flag.name}_probability"] = share = float(flags[variables.index(flag)] / paths)
        fields[f"{flag.name}_probability_standard_error"] = (share * (1 - share) / paths) ** 0.5
    return ExerciseProfile(
        times=timeline.exercise_times,
        probability=tuple(by_date.tolist()),
        probability_standard_error=tuple(np.sqrt(by_date * (1 - by_date) / paths).tolist()),
        expected_life=life,
        expected_life_standard_error=float(np.sqrt(chance @ (timeline.times - life) ** 2 / paths)),
        **fields,
    )


def riskless_outcome(timeline: Timeline) -> Outcome:
    """With no volatility there is one path, and its best ending is known today."""
    logs, variables, cash = timeline.log_forward[:1], timeline.today.variables[None], 0.0
    endings = []
    for date in range(1, timeline.dates + 1):
        growth = timeline.log_forward[date] - timeline.log_forward[date - 1]
        logs = timeline.after_drop(date, logs + growth)
        prices = timeline.prices(date, logs)
        variables, paid, ended = timeline.arrive(date, prices, variables)
        cash += float(paid[0])
        if ended[0]:
            endings.append((cash, date, variables[0]))
            break
        if timeline.events[date].choice is not None:
            amount = float(timeline.choice(date, prices, variables)[0])
            if amount or not timeline.agenda.payoff:
                endings.append((cash + amount, date, variables[0]))
    value, date, flags = max(endings, key=lambda ending: timeline.side * ending[0])
    return Outcome(value, 0.0, 0, 0.0, extras=_one_ending(timeline, date, value, flags, 0.0))


def ended_today(timeline: Timeline, value: float, error: float) -> dict[str, Any]:
    """The fields of a result whose contract ends at once, by rule or by the best choice."""
    return _one_ending(timeline, 0, value, timeline.today.variables, error)


def _one_ending(
    timeline: Timeline, date: int, value: float, flags: Floats, error: float
) -> dict[str, Any]:
    endings = np.zeros((2, timeline.dates + 1))
    endings[int(value != 0), date] = 1
    return {
        "policy_value": value,
        "policy_value_standard_error": 0.0,
        "regret": 0.0,
        "regret_standard_error": error,
        "exercise": exercise_profile(timeline, endings, flags),
    }
