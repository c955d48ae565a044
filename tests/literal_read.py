"""The paper's Algorithm 1, one scalar at a time: the slow twin of the vectorised engine."""

import numpy as np


def algorithm_1(simulate, functions, r, rng, history=()):
    """One sample. ``simulate(history, rng)`` and the functions work on scalars."""
    depth = len(history)
    history = (*history, simulate(history, rng))
    g = functions[depth]
    if depth == len(functions) - 1:
        return g(history)
    level = rng.geometric(r[depth]) - 1
    draws = [algorithm_1(simulate, functions, r, rng, history) for _ in range(2**level)]
    term = g(history, sum(draws) / len(draws))
    if level:
        odd, even = (2 * sum(draws[first::2]) / len(draws) for first in (0, 1))
        term -= (g(history, odd) + g(history, even)) / 2
    return term / (r[depth] * (1 - r[depth]) ** level)


SINE = (lambda y, z: np.sin(y[0] + z), lambda y, z: np.sin(y[1] - z), lambda y: y[2])


def sine_step(history, rng):
    return (history[-1] if history else np.pi / 2) + rng.standard_normal()


def sine_batch(history, size, rng):
    return (history[-1] if history else np.pi / 2) + rng.standard_normal(size)
