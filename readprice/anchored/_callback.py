"""The way back from a kernel into a user's payoff, and what probing that payoff adds."""

from __future__ import annotations

import ctypes

import numpy as np

from readprice.anchored._steps import Steps
from readprice.anchored.kernels import _tile as layout
from readprice.anchored.kernels.hedges._probed import CUSTOM_FEATURES, PROBE
from readprice.core._types import Floats
from readprice.domain.timeline._timeline import Timeline

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_JOINT_PAIRS = 6
_MOST_BUMPED_ASSETS = 12  # bumping each asset costs the square of their number
_BUMP = 1.5  # deviations; a central difference this wide is close to a Gaussian smoothing


def probe_count(assets: int) -> int:
    """Payoff evaluations for one path and date, when the payoff is probed."""
    return 1 + 4 * _JOINT_PAIRS + (4 * assets if assets <= _MOST_BUMPED_ASSETS else 0)


class Callback:
    """Fills one tile's PAYOFF and its last features. Kernels call it at ``address``.

    A payoff unlike any call or put is also evaluated around each state, over a near and a far
    horizon. That gives smoothed values as features, and smoothed slopes and curvatures as hedges.
    """

    def __init__(
        self, contract: Timeline, steps: Steps, terms: layout.Terms, tile: layout.Tile
    ) -> None:
        self._contract, self._terms, self._tile = contract, terms, tile
        self._failure: BaseException | None = None
        shocks = steps.shocks(0, _JOINT_PAIRS, np.random.default_rng(0))
        shocks /= np.sqrt(np.square(shocks).mean(axis=0))
        self._joint = np.concatenate([shocks, -shocks])
        self._ratios: dict[int, Floats] = {}
        self._function = _SIGNATURE(self._guarded)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _guarded(self, date: int, count: int) -> int:
        try:
            self._fill(date, count)
        except BaseException as error:  # it cannot pass through compiled code
            self._failure = error
            return 1
        return 0

    def _fill(self, date: int, count: int) -> None:
        contract, terms, lane = self._contract, self._terms, self._tile.lane[:, :count]
        levels = self._tile.asset[layout.LEVEL :: layout.ASSET_ROWS, :count]
        probing = terms.probed and date < contract.dates
        if probing:
            levels = (self._probe_ratios(date)[:, :, None] * levels[:, None]).reshape(
                len(levels), -1
            )
        values = contract.exercise_value(levels.T + contract.shift[date]).reshape(-1, count)
        features = self._tile.feature[-CUSTOM_FEATURES:, :count]
        features[0] = paid = values[0]
        features[1] = paid * lane[layout.DELTA]
        features[2] = paid * lane[layout.BEYOND]
        features[3] = paid * paid / (paid + 0.2 * terms.scale)
        lane[layout.PAYOFF] = contract.discount[date] * paid
        if probing:
            self._use_probes(date, values, features[4:])
        else:
            features[4:] = 0

    def _horizons(self, date: int) -> Floats:
        """In steps."""
        far = 1 + 0.6 * self._terms.rest[date]
        return np.array([max(far / 6, 1), far])

    def _probe_ratios(self, date: int) -> Floats:
        """(assets, probes): the state itself, then for each horizon joint and single moves."""
        if date not in self._ratios:
            drift, deviation = self._terms.drift[date], self._terms.deviation[date]
            moves = [np.zeros((1, len(drift)))]
            for horizon in self._horizons(date):
                spread = np.minimum(deviation * np.sqrt(horizon), 1)
                moves.append(np.clip(drift * horizon, -1, 1) + spread * self._joint)
                if len(drift) <= _MOST_BUMPED_ASSETS:
                    moves += [np.diag(_BUMP * spread), np.diag(-_BUMP * spread)]
            self._ratios[date] = np.exp(np.concatenate(moves)).T.copy()
        return self._ratios[date]

    def _use_probes(self, date: int, values: Floats, features: Floats) -> None:
        paid, count, assets = values[0], values.shape[1], self._contract.assets
        by_horizon = values[1:].reshape(2, -1, count) - paid
        joint, single = by_horizon[:, : len(self._joint)], by_horizon[:, len(self._joint) :]
        if single.size:
            up, down = single[:, :assets], single[:, assets:]
            slopes, curvatures = (up - down) / (2 * _BUMP), (up + down) / _BUMP**2
        else:
            slopes = np.einsum("qi,hqp->hip", self._joint, joint) / len(self._joint)
            curvatures = np.zeros_like(slopes)
        horizons = self._horizons(date)[:, None, None]
        deviation = np.maximum(self._terms.deviation[date], 1e-9)
        drift = np.clip(self._terms.drift[date] / deviation, -10, 10)[:, None]
        features[0:2] = joint.mean(axis=1)
        features[2:4] = curvatures.sum(axis=1)
        features[4:6] = (slopes * drift * np.sqrt(horizons)).sum(axis=1)
        features[6:8] = np.sqrt(np.square(slopes).sum(axis=1))
        rows = self._tile.asset.reshape(assets, layout.ASSET_ROWS, -1)[:, PROBE:, :count]
        rows[:, 0:2] = (slopes / np.sqrt(horizons)).transpose(1, 0, 2)
        rows[:, 2:4] = (curvatures / horizons).transpose(1, 0, 2)
