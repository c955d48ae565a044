"""The last resort, where a step has no density: differences between paths in nearby markets."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from readprice.anchored._policy import UNHEDGED_COST, Policy
from readprice.anchored._simulator import Simulator, random_key
from readprice.anchored._steps import compile_steps
from readprice.anchored.greeks._changes import StepChanges
from readprice.anchored.greeks._figures import BY_ASSET, Source
from readprice.anchored.kernels import _paths as column
from readprice.core._moments import Moments
from readprice.core._tree import stop_if_set
from readprice.core._types import Floats

MOST_ASSETS = 64  # for the Greeks by asset, each of which takes two markets
_BUMP = 0.04  # how far a bump moves a log price, in its deviations to maturity
_LEAST_DEVIATION = 1e-3
# Pairs of moves of the correlations. A singular matrix may have room on one side only.
_CORRELATION_BUMPS = ((0.01, -0.01), (-0.0005, -0.02), (0.02, 0.0005))

Market = tuple[Simulator, Floats]  # and its starting state


class Bumped(Source):
    """The policy stays the same function of the state. It gives those Greeks that it can."""

    def __init__(
        self, policy: Policy, changes: StepChanges, greeks: Sequence[str], path_effort: float
    ) -> None:
        self._policy, self._changes = policy, changes
        contract = policy.simulator.contract
        deviation = max(np.sqrt(contract.variance[-1].max()), _LEAST_DEVIATION)
        years = contract.times[-1]
        rate, volatility = _BUMP * deviation / years, _BUMP * deviation / np.sqrt(years)
        each = np.eye(contract.assets if contract.assets <= MOST_ASSETS else 0)
        self._pairs: dict[str, list[tuple[Market, Market, float]]] = {}
        for greek, market, bumps, size in (
            ("vega", self._with_volatility, each, volatility),
            ("dividend_rho", lambda bump: self._with_rates(-bump, 0.0), each, rate),
            ("rho", lambda bump: self._with_rates(bump, bump), [1.0], rate),
        ):
            if greek in greeks and len(bumps):
                self._pairs[greek] = [
                    (market(size * b), market(-size * b), 2 * size) for b in bumps
                ]
        for up, down in _CORRELATION_BUMPS if "correlation" in greeks else ():
            if (high := self._with_correlation(up)) and (low := self._with_correlation(down)):
                self._pairs["correlation"] = [(high, low, up - down)]
                break
        self.biases = dict.fromkeys(self._pairs, "bump")
        self.effort = 2 * UNHEDGED_COST * path_effort * sum(map(len, self._pairs.values()))
        self.batch = policy.simulator.paths_a_call

    def draw(
        self, size: int, rng: np.random.Generator, cancel: threading.Event
    ) -> dict[str, Moments]:
        key, rule, today = random_key(rng), self._policy.rule, self._policy.today[1]

        def paid(market: Market) -> Floats:
            stop_if_set(cancel)
            paths = market[0].follow(rule, market[1][None], today, size, key, hedged=False)
            return paths[:, column.PAID]

        found = {}
        for greek, pairs in self._pairs.items():
            samples = np.array([(paid(up) - paid(down)) / width for up, down, width in pairs])
            found[greek] = Moments.of(samples if greek in BY_ASSET else samples[0])
        return found

    def _with_volatility(self, bump: Floats) -> Market:
        simulator, changes = self._policy.simulator, self._changes
        walk = simulator.walk
        deviation = walk.deviation + bump * changes.deviation
        deviation += np.sqrt(2 * bump.clip(0) * changes.awakened)
        drift = walk.drift - (deviation**2 - walk.deviation**2) / 2
        return simulator.walking(drift=drift, deviation=deviation), simulator.start

    def _with_rates(self, growth: Floats, discounting: float) -> Market:
        simulator = self._policy.simulator
        contract, walk, start = simulator.contract, simulator.walk, simulator.start.copy()
        start[: contract.assets] += growth * contract.log_forward_by_rate[0]
        moved = simulator.walking(
            drift=walk.drift + growth * self._changes.lengths[:, None],
            shift=walk.shift + growth * contract.shift_by_rate,
            discount=walk.discount * np.exp(-discounting * contract.payment_times),
        )
        return moved, start

    def _with_correlation(self, bump: float) -> Market | None:
        simulator, changes = self._policy.simulator, self._changes
        contract = simulator.contract
        correlation = contract.correlation + bump * changes.pair_matrix(-1)
        if np.linalg.eigvalsh(correlation)[0] < -1e-10:
            return None
        bent = {
            step: contract.step_correlation.get(step, contract.correlation) + bump * change
            for step, change in changes.pairs.items()
        }
        steps = compile_steps(replace(contract, correlation=correlation, step_correlation=bent))
        law = {name: getattr(steps, name) for name in ("structure", "loading", "own")}
        return simulator.walking(**law), simulator.start
