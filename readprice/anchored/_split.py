"""A correlation matrix as one factor, further common parts, and independent parts."""

import numpy as np

from readprice.anchored._steps import Steps, single_factor
from readprice.anchored.kernels.hedges._ladder import Split
from readprice.core._types import Floats

_ROUNDING = 1e-10
_FACTORING_ROUNDS = 30  # any factor is exact; these only make it a good one


def split_table(steps: Steps) -> Floats:
    """``Terms.split``: for each structure, the parts' law given the whole shock."""
    pairs = zip(steps.loading, steps.own, strict=True)
    tables = [_split(loading @ loading.T + np.diag(own * own)) for loading, own in pairs]
    if not any(table[:, Split.FURTHER].any() for table in tables):
        tables = [table[:, : Split.MATRICES] for table in tables]
    return np.array(tables)


def _split(correlation: Floats) -> Floats:
    size, precision = len(correlation), _inverse(correlation)
    loading = _main_factor(correlation, precision)
    rest = correlation - np.outer(loading, loading)
    independent = variance = np.maximum(np.diag(rest), 0)
    if np.abs(rest - np.diag(variance)).max() > _ROUNDING:
        random = variance > _ROUNDING
        scaled = rest[np.ix_(random, random)] / np.sqrt(
            np.outer(variance[random], variance[random])
        )
        independent = (
            random * variance * max(np.linalg.eigvalsh(scaled).min(initial=1) - _ROUNDING, 0)
        )
    slopes = independent[:, None] * _inverse(rest)
    values, vectors = np.linalg.eigh(np.diag(independent) - slopes * independent)
    table = np.empty((size, Split.MATRICES + 2 * size))
    table[:, Split.LOADING] = loading
    table[:, Split.FACTOR_WEIGHT] = precision @ loading
    table[:, Split.FACTOR_NOISE] = np.sqrt(np.maximum(1 - loading @ precision @ loading, 0))
    table[:, Split.INDEPENDENT], table[:, Split.FURTHER] = independent, variance - independent
    table[:, Split.MATRICES :] = np.hstack([slopes, vectors * np.sqrt(np.maximum(values, 0))])
    return table


def _main_factor(correlation: Floats, precision: Floats) -> Floats:
    """Loadings that explain much of the correlation, and leave a valid covariance matrix."""
    between = correlation - np.eye(len(correlation))
    if np.abs(between).max() < _ROUNDING:
        return np.zeros(len(between))
    if len(between) == 2:
        return np.sqrt(abs(between[0, 1])) * np.array([1, np.sign(between[0, 1])])
    np.fill_diagonal(between, 0)
    if (exact := single_factor(between)) is not None:
        return exact
    values, vectors = np.linalg.eigh(correlation)
    loading = vectors[:, -1] * np.sqrt(values[-1])
    if values[0] < _ROUNDING:
        return loading
    for _ in range(_FACTORING_ROUNDS):  # principal axes, by the power method
        image = between @ loading + loading**3
        loading = image / np.sqrt(abs(image @ loading) + _ROUNDING)
    # Short of the most that is valid, so that the independent parts keep a share.
    return loading * min(1, np.sqrt(0.95 / (loading @ precision @ loading)))


def _inverse(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _ROUNDING
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
