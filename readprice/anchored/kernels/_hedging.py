"""How the paths call the hedge families, of which they know nothing.

A family's routines all take ``(terms, rule, tile, place, stage, width)``. They are called by
address, so each is compiled once, and only when a contract needs it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from readprice.anchored.kernels._compile import routine
from readprice.anchored.kernels._names import Names, numbered
from readprice.anchored.kernels._shared import call
from readprice.anchored.kernels._terms import Rule, Terms, Walk
from readprice.anchored.kernels._tile import Tile


@numbered
class Phase(Names):
    DESCRIBE: int  # before the stage: what the features and the gains both need
    FEATURES: int  # before the stage, where they are wanted
    GAINS: int  # after it. Each gain has mean zero exactly, given the state before it


class Place(NamedTuple):
    """Where a family's rows start."""

    feature: int
    gain: int
    own: int
    each: int
    paths: int  # the lanes that hold one, of the ``width`` that may be computed


@dataclass(frozen=True)
class Hedge:
    """A family, sized for one contract."""

    features: Sequence[str]
    gains: Sequence[str]
    own_rows: int
    each_rows: int
    effort: float  # nominal nanoseconds for a path and a stage
    routines: Sequence[tuple[int, Any]]  # phases and functions


@numbered
class Routine(Names):
    """Columns of ``Walk.routines``."""

    PHASE: int
    ADDRESS: int
    FEATURE: int
    GAIN: int
    OWN: int
    EACH: int


@routine
def run_hedges(
    walk: Walk, terms: Terms, rule: Rule, tile: Tile, phase: int, stage: int, count: int, width: int
) -> None:
    table = walk.routines
    for k in range(len(table)):
        if table[k, Routine.PHASE] == phase:
            feature, gain = table[k, Routine.FEATURE], table[k, Routine.GAIN]
            place = Place(feature, gain, table[k, Routine.OWN], table[k, Routine.EACH], count)
            call(table[k, Routine.ADDRESS], (terms, rule, tile, place, stage, width))
