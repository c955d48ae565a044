"""Barrier and average options by backward induction on a grid of log prices and running means.

Each step is the midpoint rule on the Gaussian density, with the barrier on an edge between two
cells. The underlying is one asset, or the larger of two independent ones of the same law.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from oracles._grid import Value

REACH = 6.0  # standard deviations


@dataclass(frozen=True, kw_only=True)
class PathOption:
    sign: int  # +1 for a call
    strike: float
    exercise: Sequence[float]
    spot: Sequence[float]
    volatility: float
    rate: float
    dividend_yield: float = 0.0
    kind: str = ""  # such as "up_and_out"
    level: float = 1.0
    looks: Sequence[float] = ()
    rebate: float = 0.0
    fixings: Sequence[float] = ()
    past: Sequence[float] = ()
    also_just_before: bool = False  # exercise is open before each date's look and fixing too


def path_option(option, points=400, anchor=None):
    """The error is the change from a grid two thirds as fine, which overstates it. Options that
    are to be differenced share the grid of an ``anchor``."""
    fine, coarse = (_solve(option, size, anchor) for size in (points, 2 * points // 3))
    return Value(fine, abs(fine - coarse))


def american_path_option(option, steps, points=400):
    """Exercise at any time up to the last; ``steps`` even ones must pass through every look."""

    def on(count, size):
        times = option.exercise[-1] * np.arange(count + 1) / count
        return _solve(replace(option, exercise=times, also_just_before=True), size)

    rough, coarse, fine = (on(steps * k, points) for k in (1, 2, 4))
    spacing = abs(on(steps, 2 * points // 3) - rough)
    return Value(2 * fine - coarse, abs(2 * fine - 3 * coarse + rough) + spacing)


def _solve(option, points, anchor=None):
    exercise, looks, fixings = (
        np.round(times, 10).tolist() for times in (option.exercise, option.looks, option.fixings)
    )
    times, assets = sorted({0.0, *exercise, *looks, *fixings}), len(option.spot)
    drift = option.rate - option.dividend_yield - option.volatility**2 / 2
    centre, reach = _extent(anchor or option)
    spacing = 2 * reach / points
    first = np.floor((centre - reach - np.log(option.level)) / spacing) + 0.5
    logs = np.log(option.level) + spacing * (first + np.arange(points))
    means = centre + 0.8 * reach * np.linspace(-1, 1, points) if fixings else np.zeros(1)

    def level_at(axes):
        return np.exp(np.maximum.reduce(np.meshgrid(*axes, indexing="ij")))[..., None]

    def paid(level, count):
        if fixings and not count:
            return 0.0
        return np.maximum(option.sign * ((np.exp(means) if fixings else level) - option.strike), 0)

    def density_from(start, years):
        scores = (logs - start[:, None] - drift * years) / (option.volatility * np.sqrt(years))
        density = np.exp(-np.minimum(scores**2, 144) / 2) * (np.abs(scores) < 12)
        return density / density.sum(axis=1, keepdims=True)

    on_the_grid = lru_cache(4)(partial(density_from, logs))

    def step(values, starts, years):
        for axis, start in enumerate(starts):
            density = on_the_grid(round(years, 9)) if start is logs else density_from(start, years)
            values = np.moveaxis(np.tensordot(density, values, (1, axis + 1)), 0, axis + 1)
        return np.exp(-option.rate * years) * values

    # Row 0 may be exercised. Row 1 is a knock-in that has not come yet.
    values = np.zeros((1 + option.kind.endswith("in"), *[points] * assets, len(means)))
    values[1:] = option.rebate
    count = len(option.past) + len(fixings)
    for index, time in reversed(list(enumerate(times))):
        axes = [logs] * assets if index else list(np.log(option.spot)[:, None])
        if time < times[-1]:
            values = step(values, axes, times[index + 1] - time)
        level = level_at(axes)
        if time in exercise:
            values[0] = np.maximum(values[0], paid(level, count))
        if time in fixings:
            updated = np.log((np.exp(means) * (count - 1) + level) / count)
            values, count = _cubic(values, means, updated[None]), count - 1
        if time in looks:
            hit = level >= option.level if option.kind.startswith("up") else level <= option.level
            values[-1] = np.where(hit, values[0] if len(values) > 1 else option.rebate, values[-1])
        if option.also_just_before and index:
            values[0] = np.maximum(values[0], paid(level, count))
    if fixings:
        start = np.log(np.mean(option.past)) if option.past else centre
        values = _cubic(values, means, np.full((1,) * values.ndim, start))
    return values[-1].item()


def _extent(option):
    """The middle of the log prices, and how far from it they reach."""
    years = max((*option.exercise, *option.looks, *option.fixings))
    drift = option.rate - option.dividend_yield - option.volatility**2 / 2
    reach = REACH * option.volatility * np.sqrt(years) + abs(drift) * years
    return np.log(option.spot).mean(), reach


def _cubic(values, grid, at):
    """Lagrange's interpolation on four points of the last axis."""
    place = np.clip((at - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1)
    first = np.clip(place.astype(int) - 1, 0, len(grid) - 4)
    return sum(
        np.take_along_axis(values, first + i, axis=-1)
        * np.prod([(place - first - j) / (i - j) for j in range(4) if j != i], axis=0)
        for i in range(4)
    )
