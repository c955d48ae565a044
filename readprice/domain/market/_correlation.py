"""Checks on a correlation given as one number or as a matrix."""

from typing import Any

import numpy as np

from readprice.core._errors import InputError
from readprice.core._types import Floats
from readprice.parsing._assets import Names, checked_names, is_frame, order_of, positions
from readprice.parsing._limits import MAX_ASSETS
from readprice.parsing._values import is_list, listed, number, show

ROUNDING = 1e-6  # what a spreadsheet's rounding may do to an entry or an eigenvalue


def correlation_entries(value: Any) -> tuple[float | Floats, Names | None]:
    """A number or a square matrix, and the labels of its rows and columns if it has any."""
    if is_frame(value):
        labels = checked_names("correlation", value.columns)
        rows = checked_names("correlation", value.index)
        matrix = _matrix(value.to_numpy())
        if labels == positions(len(labels)) and set(rows) != set(labels):
            return matrix, rows
        return matrix[list(order_of("correlation's index", rows, labels, len(labels)))], labels
    if is_list(value):
        return _matrix(value), None
    return float(number("correlation", value, percent=True)), None


def _matrix(value: Any) -> Floats:
    if isinstance(value, np.matrix):
        value = np.asarray(value)
    rows = listed("correlation", value, MAX_ASSETS, "rows")
    if not rows:
        raise InputError("correlation is empty; give one number or a square matrix")
    matrix = np.empty((len(rows), len(rows)))
    for i, row in enumerate(rows):
        if not is_list(row):
            raise InputError(
                f"correlation is {show(value)}, a flat list; give one number for every pair, "
                "or a square matrix as a list of rows"
            )
        if not (type(row) is np.ndarray and row.ndim == 1 and row.dtype.kind in "fi"):
            row = [
                x if type(x) is float else number(f"correlation[{i}][{j}]", x, percent=True)
                for j, x in enumerate(listed(f"correlation[{i}]", row, MAX_ASSETS, "numbers"))
            ]
        if len(row) != len(rows):
            raise InputError(
                f"correlation has {len(rows)} rows, but row {i} has length {len(row)}; "
                "give the whole square matrix"
            )
        matrix[i] = row
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"correlation[{i}][{j}] is {matrix[i, j]}; give a number from -1 to 1")
    return matrix


def checked_correlation(value: float | Floats, assets: int) -> float | Floats:
    """A valid correlation. Only faults as small as rounding are taken out."""
    if isinstance(value, float):
        return _checked_number(value, assets)
    if len(value) != assets:
        raise InputError(
            f"correlation is {len(value)} by {len(value)}, but the number of assets is {assets}; "
            "give one row and one column per asset, or one number for every pair"
        )
    diagonal = np.diag(value)
    for i in np.flatnonzero(np.abs(diagonal - 1) > ROUNDING)[:1]:
        remedy = (
            "it looks like percentages, so divide it by 100"
            if np.all(diagonal == 100)
            else "if this is a covariance matrix, divide each entry by its two volatilities"
        )
        raise InputError(f"correlation[{i}][{i}] is {show(diagonal[i])}, not 1; {remedy}")
    for i, j in np.argwhere(np.abs(value) > 1 + ROUNDING)[:1]:
        raise _out_of_range(f"correlation[{i}][{j}]", value[i, j])
    for i, j in np.argwhere(np.abs(value - value.T) > ROUNDING)[:1]:
        raise InputError(
            f"correlation[{i}][{j}] is {show(value[i, j])} but correlation[{j}][{i}] is "
            f"{show(value[j, i])}; make the matrix symmetric"
        )
    matrix = np.clip((value + value.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    try:
        np.linalg.cholesky(matrix + 1e-13 * assets * np.eye(assets))
    except np.linalg.LinAlgError:
        smallest = float(np.linalg.eigvalsh(matrix)[0])
        if smallest < -ROUNDING:
            raise InputError(
                f"correlation is not positive semidefinite: its smallest eigenvalue is "
                f"{smallest:.6g}; check the entries, or give them with more digits"
            ) from None
        matrix /= 1 - min(smallest, 0)
        np.fill_diagonal(matrix, 1)
    return matrix


def _checked_number(value: float, assets: int) -> float:
    if abs(value) > 1 + ROUNDING:
        raise _out_of_range("correlation", value)
    least = -1 / max(assets - 1, 1)
    smallest = 1 + (assets - 1) * value
    if smallest < -ROUNDING:
        raise InputError(
            f"correlation is {show(value)}, which {assets} assets cannot all have: the matrix's "
            f"smallest eigenvalue is {smallest:.6g}; give at least {least:.8g}"
        )
    return min(max(value, least), 1.0)


def _out_of_range(field: str, value: float) -> InputError:
    hint = f" (for {show(value)}% write {show(value / 100)})" if abs(value) <= 100 else ""
    return InputError(f"{field} is {show(value)}; give a number from -1 to 1{hint}")
