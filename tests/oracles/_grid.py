"""Backward induction on a lattice, with each step an exact Gaussian convolution by FFT.

The lattice lies in coordinates where the log prices at maturity are independent standard normals.
Its only notable error comes from the kinks of the payoff and of the exercise decision, and depends
on where they fall between the points. Over all offsets of the lattice that error averages to zero,
and along a kink that is oblique to the lattice it cancels. So the value is the mean over a few
turned and offset lattices, and their disagreement measures the error.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

LATTICES = 6
REACH = 6.0  # standard deviations, beyond the shift of mass that a growing payoff causes
POINTS = {  # along each axis, by the number of axes
    "coarse": {1: 2**12, 2: 256, 3: 48},
    "medium": {1: 2**14, 2: 512, 3: 96},
    "fine": {1: 2**16, 2: 1024, 3: 160},
}


class Value(NamedTuple):
    value: float
    error: float  # an estimate of the absolute error, on the cautious side


def bermudan(payoff, model, accuracy="coarse", anchor=None):
    """The value of ``payoff(prices[points, assets])``, exercisable on the model's dates.

    The assets may be driven by up to three independent factors. ``error`` is the distance from
    the mean to the farthest lattice's value. Given an ``anchor``, the same market at other spots,
    the lattices stay on the anchor's prices, so that their errors cancel in a difference.
    """
    variances, directions = np.linalg.eigh(model.covariance[-1])
    random = variances > 1e-12 * variances.max()
    loading = directions[:, random] * np.sqrt(variances[random])
    axes = loading.shape[1]
    rewards = model.discount * payoff(model.forward + model.shift)
    if axes == 0:
        return Value(float(rewards[0 if model.exercise_today else 1 :].max()), 0.0)

    points = POINTS[accuracy][axes]
    spacing = 2 * (REACH + np.sqrt(model.variance[-1].max())) / points
    displacement = np.log((anchor or model).forward[0] / model.forward[0])
    rng = np.random.default_rng(0)
    values = np.empty(LATTICES)
    for index in range(LATTICES):
        turn = np.linalg.qr(rng.standard_normal((axes, axes)))[0]
        offset = rng.random(axes) if axes > 1 else np.array([(index + 0.5) / LATTICES])
        offset += np.linalg.pinv(loading @ turn) @ displacement / spacing
        values[index] = _continuation(payoff, model, loading @ turn, offset, points, spacing)
    if model.exercise_today:
        values = np.maximum(values, rewards[0])
    return Value(float(values.mean()), float(np.abs(values - values.mean()).max()))


def _continuation(payoff, model, loading, offset, points, spacing):
    """Today's continuation value on one lattice; log prices move by ``loading @ coordinates``."""
    axes = len(offset)
    shape = (points,) * axes
    coordinates = np.ix_(*((np.arange(points) - points // 2 + part) * spacing for part in offset))
    moves = np.stack(
        [
            reduce(np.multiply, (np.exp(a * x) for a, x in zip(row, coordinates, strict=True)))
            for row in loading
        ]
    ).reshape(len(loading), -1)
    whole, half = fft.fftfreq(points, spacing), fft.rfftfreq(points, spacing)
    waves = np.ix_(*[2 * np.pi * whole] * (axes - 1), 2 * np.pi * half)
    whiten = np.linalg.pinv(loading)
    medians = model.forward * np.exp(-model.variance / 2)

    value, previous = np.zeros(shape), np.zeros((axes, axes))
    kernel = np.ones(1)
    for k in range(len(model.discount) - 1, 0, -1):
        prices = medians[k][:, None] * moves + model.shift[k][:, None]
        value = np.maximum(value, model.discount[k] * payoff(prices.T).reshape(shape))
        step = whiten @ (model.covariance[k] - model.covariance[k - 1]) @ whiten.T
        if np.abs(step - previous).max() > 1e-14:
            spread = sum(step[i, j] * waves[i] * waves[j] for i, j in np.ndindex(axes, axes))
            kernel, previous = np.exp(-np.minimum(spread / 2, 100.0)), step
        spectrum = fft.rfftn(value) * kernel
        if k == 1:  # move a lattice point onto today's prices
            for wave, part in zip(waves, offset, strict=True):
                spectrum *= np.exp(-1j * wave * part * spacing)
        value = fft.irfftn(spectrum, shape)
    return value[(points // 2,) * axes]
