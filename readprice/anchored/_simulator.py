"""The compiled kernels, bound to one contract."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from readprice.anchored._callback import Callback, probe_count
from readprice.anchored._likeness import likeness_of
from readprice.anchored._steps import compile_steps
from readprice.anchored.kernels import _tile as layout
from readprice.anchored.kernels._paths import DOUBT_COLUMNS, HEDGED_COLUMNS, follow_policy, replay
from readprice.anchored.kernels._regression import observe
from readprice.anchored.kernels._tile import Rule, Terms
from readprice.anchored.kernels.hedges._averages import AVERAGE_FEATURES, AVERAGE_GAINS
from readprice.anchored.kernels.hedges._extremes import EXTREME_FEATURES, EXTREME_GAINS
from readprice.anchored.kernels.hedges._probed import CUSTOM_FEATURES, PROBED_GAINS
from readprice.core._types import Floats, Ints
from readprice.domain.timeline._timeline import Timeline

_POOR_LIKENESS = 1e-3
_CALL_EFFORT = 4e7  # nominal nanoseconds: Ctrl-C is noticed between kernel calls
_MOST_PATHS_A_CALL = 1 << 16
_MOST_NUMBERS_A_CALL = 1 << 20


def random_key(rng: np.random.Generator) -> np.uint64:
    return rng.integers(2**64, dtype=np.uint64)


class Simulator:
    """States are the logs of the assets' lognormal parts. Safe to share between threads."""

    def __init__(self, contract: Timeline) -> None:
        self.contract = contract
        self.steps = compile_steps(contract)
        self.underlying = likeness_of(contract, self.steps)
        self.terms = self._terms()
        extreme = self.terms.family == layout.EXTREME
        per_asset = (12.0 if extreme else 5.0) + 0.1 * self.steps.factors
        # Nominal nanoseconds for one hedged step of one path: counted work, the same everywhere.
        self.step_effort = (70.0 if extreme else 45.0) + contract.assets * per_asset
        if self.terms.custom:
            evaluations = probe_count(contract.assets) if self.terms.probed else 1
            self.step_effort += 150 + evaluations * (10 + 3 * contract.assets)
        self.paths_a_call = int(
            np.clip(
                min(
                    _CALL_EFFORT / (self.step_effort * contract.dates),
                    _MOST_NUMBERS_A_CALL / contract.assets,
                ),
                self.terms.lanes,
                _MOST_PATHS_A_CALL,
            )
        )
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def blank_rule(self) -> Rule:
        dates = self.contract.dates
        return Rule(
            continuation=np.zeros((dates, self.terms.features)),
            hedge=np.zeros((dates, self.terms.gains)),
            knot_level=np.full((dates, layout.KNOTS), self.terms.strike),
            knot_variance=np.zeros((dates, layout.KNOTS)),
            doubt=np.ones(dates),
            doubt_floor=1.0,
        )

    def follow(
        self, rule: Rule, states: Floats, dates: Ints, repeats: int, key: np.uint64, *, hedged: bool
    ) -> Floats:
        """``follow_policy``'s output for ``repeats`` paths from each state."""
        out = np.zeros((len(states) * repeats, HEDGED_COLUMNS if hedged else DOUBT_COLUMNS))
        scratch = self._scratch()
        states = np.array(states, order="C")
        follow_policy(self.terms, rule, scratch.tile, scratch.address, states, dates, key, out)
        scratch.raise_failure()
        return out

    def replay(
        self,
        key: np.uint64,
        paths: Ints,
        first: Ints,
        last: Ints,
        coefficients: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Sums of shocks along paths, (sums, assets, paths); by default the one change of state."""
        drift, deviation = coefficients or (self.terms.drift[None], self.terms.deviation[None])
        out = np.zeros((len(drift), self.contract.assets, len(paths)))
        replay(self.terms, self._scratch().tile, key, paths, first, last, drift, deviation, out)
        return out

    def observe(
        self, rule: Rule, date: int, states: Floats, design: Floats, key: np.uint64 | None = None
    ) -> Floats:
        """Payoff, bound, scale and index of states (assets, paths). A key rewinds them first."""
        facts, scratch = np.empty((4, states.shape[1])), self._scratch()
        rewind, key = key is not None, key or np.uint64(0)
        observe(
            self.terms,
            rule,
            scratch.tile,
            scratch.address,
            date,
            rewind,
            key,
            states,
            facts,
            design,
        )
        scratch.raise_failure()
        return facts

    def _scratch(self) -> _Scratch:
        if not hasattr(self._local, "scratch"):
            self._local.scratch = _Scratch(self)
        return self._local.scratch

    def _terms(self) -> Terms:
        contract, steps, underlying = self.contract, self.steps, self.underlying
        family = {"basket": layout.BASKET, "geometric": layout.GEOMETRIC}.get(
            underlying.family, layout.EXTREME
        )
        extreme, custom = family == layout.EXTREME, contract.payoff.family == "custom"
        probed = bool(underlying.misfit > _POOR_LIKENESS)
        sizes = np.exp(contract.log_forward[1:]) * underlying.weights
        gross = np.abs(sizes).sum(axis=1)
        if extreme:
            variance = np.square(steps.deviation).mean(axis=1)
        else:
            shares = sizes / gross[:, None] if family == layout.BASKET else underlying.weights
            exposures = shares * steps.deviation
            variance = np.array([steps.variance_of(k, row) for k, row in enumerate(exposures)])
            variance = np.maximum(variance, 1e-4 * np.square(exposures).sum(axis=1))
        variance = np.maximum(variance, max(1e-10 * variance.sum(), 1e-24))
        later = np.append(np.cumsum(variance[:0:-1])[::-1], 0)
        to_maturity = np.exp(contract.log_forward[-1] - contract.log_forward[1:])
        return Terms(
            family=family,
            sign=float(underlying.sign),
            side=-1.0 if underlying.family == "min" else 1.0,
            strike=float(underlying.strike),
            scale=max(
                abs(underlying.strike), float(np.abs(underlying.level(contract.spot[None])[0]))
            )
            or contract.scale,
            custom=custom,
            probed=probed,
            shifted=bool(contract.shift.any()),
            features=(EXTREME_FEATURES if extreme else AVERAGE_FEATURES) + custom * CUSTOM_FEATURES,
            gains=(EXTREME_GAINS if extreme else AVERAGE_GAINS) + probed * PROBED_GAINS,
            # Fewer lanes keep a large basket's rows in the cache.
            lanes=layout.LANES if custom or contract.assets <= 64 else 64,
            weights=np.array(underlying.weights),
            discount=np.array(contract.discount),
            shift=np.array(contract.shift, order="C"),
            drift=steps.drift,
            deviation=steps.deviation,
            growth=np.exp(steps.drift + steps.deviation**2 / 2),
            far_growth=np.array(to_maturity * (gross / gross[-1])[:, None], order="C"),
            rest=later / variance,
            typical=np.sqrt(variance),
            structure=steps.structure,
            loading=steps.loading,
            own=steps.own,
        )


class _Scratch:
    """One thread's tile and callback."""

    def __init__(self, simulator: Simulator) -> None:
        terms = simulator.terms
        self.tile = layout.new_tile(terms)
        self._callback = (
            Callback(simulator.contract, simulator.steps, terms, self.tile)
            if terms.custom
            else None
        )
        self.address = self._callback.address if self._callback else 0

    def raise_failure(self) -> None:
        if self._callback:
            self._callback.raise_failure()
