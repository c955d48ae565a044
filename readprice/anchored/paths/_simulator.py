"""The compiled kernels, bound to one timeline."""

from __future__ import annotations

import copy
import threading
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from readprice.anchored import Tuning
from readprice.anchored.controls import Controls, Index, Survey, padded
from readprice.anchored.jit import ROW, aligned_rows
from readprice.anchored.kernels import (
    CONSTANT_FEATURE,
    Asset,
    Decision,
    Fact,
    Lane,
    Move,
    PathColumn,
    Rule,
    Tile,
    follow_policy,
    observe,
    replay,
)
from readprice.anchored.paths._bridges import bridges_of
from readprice.anchored.paths._callback import Callback
from readprice.anchored.paths._linking import Linker, shared_routines
from readprice.anchored.paths._programs import Programs
from readprice.anchored.paths._sobol import LARGEST_BLOCK, first_dimensions, sobol_points
from readprice.anchored.paths._stages import stage_dates
from readprice.anchored.paths._walk import numeraire_of, walk_of
from readprice.core import Floats, InputError, Ints
from readprice.domain.models import IDENTITY, PriceMaps
from readprice.domain.timeline import Timeline

_CALL_EFFORT = 4e7  # nominal nanoseconds: Ctrl-C is noticed between kernel calls
_MOST_PATHS_A_CALL = 1 << 16
_MOST_NUMBERS_A_CALL = 1 << 20
_SAVED_BY_BRIDGE = 0.85  # of the work on a stage's inner dates, since few paths near the barrier


def random_key(rng: np.random.Generator) -> np.uint64:
    return rng.integers(2**64, dtype=np.uint64)


def _mapping_effort(maps: PriceMaps) -> float:
    """Return what the model's curves add to a mean step. A re-map reads one and inverts another."""
    reads, remaps = maps.stored[1:] != IDENTITY, maps.stored[1:] != maps.arriving[1:]
    return float((3.5 * reads + 15.0 * remaps).sum() / max(len(reads), 1))


class Simulator:
    """A state is the assets' Gaussian states, then the path variables. Paths are
    described at ``stages``, which start on ``stage_dates``. Safe to share between threads."""

    def __init__(self, timeline: Timeline, tuning: Tuning | None = None) -> None:
        self.timeline, self.tuning = timeline, tuning or Tuning()
        self.stage_dates = dates = stage_dates(timeline)
        self.stages = len(dates) - 1
        self.steps = timeline.model.gaussian.steps  # from date to date
        self.survey = Survey(timeline, dates, self.tuning.controls)
        self.controls = Controls(self.survey)
        self.programs = Programs(timeline)
        self.walk = walk_of(timeline, dates, self.steps, self.programs)
        self.terms = self.controls.terms
        self.numeraire: dict[str, Any] = numeraire_of(timeline, dates, self.steps)
        self.bridges: dict[str, Any] = {} if self.numeraire else bridges_of(timeline, dates)
        self.start = np.append(self.steps.start, timeline.today.variables)
        self._needs = {"numeraire": bool(self.numeraire), "bridges": bool(self.bridges)}
        self._bind()
        copies = len(self.walk.copy_scale)
        self.features, self.variates = (
            copies * self.controls.features,
            copies * self.controls.variates,
        )
        # Nominal nanoseconds for one controlled path and date: counted work, the same everywhere.
        walking = 5.0 + timeline.assets * (3.5 + 0.1 * self.steps.factors)
        walking += _mapping_effort(timeline.model.maps)
        controlling = self.controls.effort * self.stages / timeline.dates
        skipped = (np.diff(dates) - 1) @ self.bridges["bridges"].any(axis=1) if self.bridges else 0
        self.walking_effort = walking * (1 - _SAVED_BY_BRIDGE * skipped / timeline.dates)
        self.step_effort = self.walking_effort + controlling
        most = min(
            _CALL_EFFORT / ((walking + controlling) * timeline.dates),
            _MOST_NUMBERS_A_CALL / len(self.start),
        )
        self.paths_a_call = int(np.clip(most, self.walk.lanes, _MOST_PATHS_A_CALL))
        self.largest_block = min(1 << (self.paths_a_call.bit_length() - 1), LARGEST_BLOCK)
        draws = np.where(self.steps.own.any(axis=1), timeline.assets, 0) + self.steps.factors
        self._dimensions = first_dimensions(draws[self.steps.structure], dates)

    def _bind(self) -> None:
        """What belongs to this process."""
        self._local = threading.local()
        self._tiles: list[Tile] = []

    def __getstate__(self) -> dict[str, Any]:
        bound = ("_local", "_tiles")
        return {key: x for key, x in vars(self).items() if key not in bound}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def call_off(self) -> None:
        """End the kernel calls under way, one of which can take many seconds on a huge job."""
        tiles, self._tiles, self._local = self._tiles, [], threading.local()
        for tile in tiles:
            tile.callback[1] = 1

    def walking(self, **changes: Floats | Ints) -> Simulator:
        """A twin with some of the walk's arrays replaced. It draws every date, and is called off
        with this one."""
        arrays: dict[str, Any] = {name: np.array(x, order="C") for name, x in changes.items()}
        twin = copy.copy(self)
        twin.walk, twin._tiles = self.walk._replace(**arrays), self._tiles
        twin.bridges = {}
        return twin

    @property
    def most_decisions(self) -> int:
        """The decisions that one path can meet."""
        return len(self.timeline.choice_dates) * len(self.timeline.traits.parties)

    def stage_of(self, date: int) -> int:
        """For a date that starts one, as each choice's does."""
        return int(np.searchsorted(self.stage_dates, date))

    def blank_rule(self) -> Rule:
        return Rule(
            continuation=np.zeros((self.stages, self.features)),
            control=np.zeros((self.stages, self.variates)),
            placement=np.tile(self.controls.unplaced, (self.stages, 1)),
        )

    def follow(
        self,
        rule: Rule,
        states: Floats,
        stages: Ints,
        repeats: int,
        key: np.uint64,
        *,
        controlled: bool,
        weighted: bool = False,
        block: int = 1,
    ) -> Floats:
        """``follow_policy``'s output for ``repeats`` paths from each state.

        Weighted paths are drawn under the numeraire or by the bridges, if there are any. A
        ``block`` above 1, which must be a power of two, draws each so many paths from scrambled
        Sobol points. Neither kind can be replayed.
        """
        log = np.zeros((0, 0))
        return self._follow(rule, states, stages, repeats, key, controlled, weighted, log, block)[0]

    def follow_and_log(
        self, rule: Rule, states: Floats, stages: Ints, key: np.uint64
    ) -> tuple[Floats, Floats]:
        """One controlled and weighted path from each state, and all their decisions."""
        most = len(states) * self.most_decisions
        log = np.empty((most, Decision.STATE + len(self.start)))
        out, logged = self._follow(rule, states, stages, 1, key, True, True, log)
        return out, log[:logged]

    def _follow(
        self,
        rule: Rule,
        states: Floats,
        stages: Ints,
        repeats: int,
        key: np.uint64,
        controlled: bool,
        weighted: bool,
        log: Floats,
        block: int = 1,
    ) -> tuple[Floats, int]:
        scratch, states = self._scratch(), np.array(states, order="C")
        walk = scratch.walk._replace(**self.numeraire, **self.bridges) if weighted else scratch.walk
        if block > 1:
            first, dimensions = self._dimensions
            walk = walk._replace(sobol=sobol_points(dimensions, block), first_dimension=first)
        out = np.empty((len(states) * repeats, PathColumn.VARIABLES + walk.variables))
        logged = follow_policy(
            (walk, self.terms, rule, scratch.tile), states, stages, key, out, controlled, log
        )
        scratch.raise_failure()
        return out, logged

    def replay(
        self,
        key: np.uint64,
        paths: Ints,
        first: Ints,
        last: Ints,
        coefficients: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Sums of shocks along paths between dates, (sums, assets, paths); by default the one
        change of the logs, before any drop."""
        drift, deviation = coefficients or (self.walk.drift[None], self.walk.deviation[None])
        out, scratch = np.zeros((len(drift), self.timeline.assets, len(paths))), self._scratch()
        replay((scratch.walk, scratch.tile), key, paths, first, last, drift, deviation, out)
        scratch.raise_failure()
        return out

    def observe(
        self,
        rule: Rule,
        stage: int,
        states: Floats,
        design: Floats,
        move: int = Move.STAY,
        key: np.uint64 | None = None,
        weighted: bool = False,
    ) -> Floats:
        """The kernel's facts about states, which are in columns."""
        facts, scratch = np.empty((Fact.COUNT, states.shape[1])), self._scratch()
        key = np.uint64(key or 0)
        walk = scratch.walk._replace(**self.numeraire, **self.bridges) if weighted else scratch.walk
        observe((walk, self.terms, rule, scratch.tile), stage, move, key, states, facts, design)
        scratch.raise_failure()
        return facts

    def linker(self, tile: Tile | None = None) -> Linker:
        return Linker(self.walk, self.terms, self.blank_rule(), tile or self._tile())

    def _tile(self) -> Tile:
        walk, controls = self.walk, self.controls
        factors = max(walk.loading.shape[2], self.terms.loading.shape[2])
        tile = Tile(
            lane=aligned_rows(Lane.CONTROLS + Index.COUNT),
            asset=aligned_rows(len(walk.weights) * Asset.COUNT, 0.0),
            factor=aligned_rows(factors + 2),
            register=aligned_rows(padded(self.programs.registers)),
            copy_weight=aligned_rows(len(walk.copy_scale)),
            feature=aligned_rows(controls.features, 0.0),
            variate=aligned_rows(controls.variates, 0.0),
            own=aligned_rows(controls.own_rows),
            each=aligned_rows(controls.each_rows),
            seed=np.zeros(ROW, np.uint64),
            path=np.zeros(ROW, np.int64),
            callback=np.zeros(2, np.int64),
        )
        tile.asset[Asset.ELASTICITY :: Asset.COUNT] = tile.asset[Asset.CURVATURE :: Asset.COUNT] = 1
        tile.feature[CONSTANT_FEATURE] = self.terms.scale
        return tile

    def _scratch(self) -> _Scratch:
        local = self._local
        if not hasattr(local, "scratch"):
            local.scratch = _Scratch(self)
            self._tiles.append(local.scratch.tile)
        return local.scratch


class _Scratch:
    """One thread's tile and callback, and the walk with this process's addresses."""

    def __init__(self, simulator: Simulator) -> None:
        walk, controls = simulator.walk, simulator.controls
        self.tile = tile = simulator._tile()
        linker = simulator.linker(tile)
        shared = linker.shared(shared_routines(maps=walk.has_maps, **simulator._needs))
        self._messages = simulator.programs.messages
        self.walk = walk._replace(routines=controls.routines(linker.address), shared=shared)
        self._callback = Callback(simulator.programs, controls, walk.shift, tile)

    def raise_failure(self) -> None:
        self._callback.raise_failure()
        if (reason := int(self.tile.callback[1])) > 1:
            self.tile.callback[1] = 0
            raise InputError(self._messages[reason - 2])
        if reason:
            raise CancelledError
