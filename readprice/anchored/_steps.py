"""The market as exact lognormal steps between dates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from readprice.core._types import Floats, Ints
from readprice.domain.timeline._dynamics import Dynamics

_ROUNDING = 1e-12
_NO_VARIANCE_LEFT = 1e-10


@dataclass(frozen=True, eq=False)
class Steps:
    """Step k adds ``drift[k] + deviation[k] * shocks`` to the log of each lognormal part.

    With j = ``structure[k]``, the standard normal shocks are ``loading[j] @ factors + own[j] * e``
    for independent standard normal factors and e. Independent and one-factor markets have no or
    one factor, so their steps cost O(assets).
    """

    start: Floats  # (assets,)
    drift: Floats  # (steps, assets)
    deviation: Floats  # (steps, assets)
    structure: Ints  # (steps,)
    loading: Floats  # (structures, assets, factors); asset i loads on the first i + 1 at most
    own: Floats  # (structures, assets)

    @property
    def factors(self) -> int:
        return self.loading.shape[2]

    def shocks(self, step: int, size: int, rng: np.random.Generator) -> Floats:
        loading, own = self.loading[self.structure[step]], self.own[self.structure[step]]
        if not self.factors:
            return rng.standard_normal((size, len(own)))
        # Not BLAS, whose own threads would fight the workers.
        common = np.einsum("pf,if->pi", rng.standard_normal((size, self.factors)), loading)
        return common + own * rng.standard_normal(common.shape) if own.any() else common

    def move(self, step: int, size: int, rng: np.random.Generator) -> Floats:
        """Changes of state, (size, assets)."""
        return self.drift[step] + self.deviation[step] * self.shocks(step, size, rng)

    def variance_of(self, step: int, exposure: Floats) -> float:
        """The variance of ``exposure @ shocks``."""
        j = self.structure[step]
        common = np.einsum("i,if->f", exposure, self.loading[j])
        return float(np.square(common).sum() + np.square(exposure * self.own[j]).sum())


def compile_steps(dynamics: Dynamics) -> Steps:
    variance = np.maximum(np.diff(dynamics.variance, axis=0), 0)
    structure = np.zeros(dynamics.dates, np.int64)
    parts = [_factorise(dynamics.correlation)]
    for step, matrix in dynamics.step_correlation.items():
        structure[step] = len(parts)
        parts.append(_factorise(matrix))
    loading = np.zeros((len(parts), dynamics.assets, max(part.shape[1] for part, _ in parts)))
    for j, (part, _) in enumerate(parts):
        loading[j, :, : part.shape[1]] = part
    return Steps(
        start=np.array(dynamics.log_forward[0]),
        drift=np.ascontiguousarray(np.diff(dynamics.log_forward, axis=0) - variance / 2),
        deviation=np.ascontiguousarray(np.sqrt(variance)),
        structure=structure,
        loading=loading,
        own=np.array([own for _, own in parts]),
    )


def _factorise(correlation: Floats) -> tuple[Floats, Floats]:
    size = len(correlation)
    between = correlation - np.diag(np.diag(correlation))
    if not between.any():
        return np.zeros((size, 0)), np.ones(size)
    if (single := single_factor(between)) is not None:
        return single[:, None], np.sqrt(np.maximum(1 - single**2, 0))
    return _triangular_root(correlation), np.zeros(size)


def single_factor(between: Floats) -> Floats | None:
    """Loadings b with ``between[i, j] = b[i] * b[j]`` off the diagonal, if there are any."""
    if len(between) == 2:
        return None  # the triangular root takes one draw fewer
    i, j = np.unravel_index(np.argmax(np.abs(between)), between.shape)
    k = np.argmax(np.abs(between[i] * between[j]))
    square = between[i, j] * between[i, k] / between[j, k] if between[j, k] else abs(between[i, j])
    if square <= 0:
        return None
    loadings = between[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    misfit = np.outer(loadings, loadings) - between
    np.fill_diagonal(misfit, 0)
    fits = np.abs(misfit).max() < _ROUNDING and np.abs(loadings).max() <= 1 + _ROUNDING
    return loadings if fits else None


def _triangular_root(correlation: Floats) -> Floats:
    """A lower-triangular root with unit rows, also of a semidefinite matrix."""
    try:
        root = np.linalg.cholesky(correlation)
        if np.diag(root).min() ** 2 > _NO_VARIANCE_LEFT:
            return root / np.linalg.norm(root, axis=1, keepdims=True)
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(correlation)
    kept = values > _NO_VARIANCE_LEFT
    root = np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).T).R.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
