"""Features and hedges for a running mean.

The knots do most of the work: an option on the final mean is one on the next value of the index,
at a strike that moves with the mean so far. This adds the mean, and the fixings inside a stage.
"""

from readprice.anchored.kernels._compile import addressed
from readprice.anchored.kernels._hedging import Hedge, Phase, Place
from readprice.anchored.kernels._names import Names, numbered
from readprice.anchored.kernels._terms import Rule, Terms
from readprice.anchored.kernels._tile import Asset, Lane, Tile, asset_rows, fill, rows


@numbered
class Feature(Names):
    MEAN: int
    MEAN_IN_MONEY: int
    MEAN_BEYOND: int
    LEAD_SQUARED: int  # the index less the mean, squared, over the scale


@numbered
class Gain(Names):
    """The stage's fixings against the line from its start to its end."""

    FIXINGS: int
    FIXINGS_IN_MONEY: int
    FIXINGS_BEYOND: int


def running_mean() -> Hedge:
    """Apart, because the knots need it, and the rest of this family needs the knots."""
    return Hedge((), (), 0, 0, 0.5, [(Phase.DESCRIBE, measure_running_mean)])


def means(assets: int) -> Hedge:
    routines = (Phase.FEATURES, mean_features), (Phase.GAINS, mean_gains)
    return Hedge(Feature.ALL, Gain.ALL, 0, 0, 3.0 + 0.5 * assets, routines)


@addressed
def measure_running_mean(
    terms: Terms, rule: Rule, tile: Tile, place: Place, stage: int, width: int
) -> None:
    lane = rows(tile.lane, 0)
    fill(lane, Lane.RUNNING_MEAN, 0.0, width)
    for v in range(len(terms.mean_weights)):
        variable, weight = rows(tile.register, v), terms.mean_weights[v]
        for p in range(width):
            lane[Lane.RUNNING_MEAN, p] += weight * variable[0, p]


@addressed
def mean_features(
    terms: Terms, rule: Rule, tile: Tile, place: Place, stage: int, width: int
) -> None:
    lane, feature = rows(tile.lane, 0), rows(tile.feature, place.feature)
    for p in range(width):
        feature[Feature.MEAN, p] = mean = lane[Lane.RUNNING_MEAN, p]
        lead = lane[Lane.INDEX, p] - mean
        feature[Feature.MEAN_IN_MONEY, p] = lead * lane[Lane.DELTA, p]
        feature[Feature.MEAN_BEYOND, p] = lead * lane[Lane.BEYOND, p]
        feature[Feature.LEAD_SQUARED, p] = lead * lead / (lane[Lane.SCALE, p] + abs(mean))


@addressed
def mean_gains(terms: Terms, rule: Rule, tile: Tile, place: Place, stage: int, width: int) -> None:
    lane, gain = rows(tile.lane, 0), rows(tile.gain, place.gain)
    fill(gain, Gain.FIXINGS, 0.0, width)
    for i in range(len(terms.weights)):
        asset = asset_rows(tile, i)
        for p in range(width):
            gain[Gain.FIXINGS, p] += asset[Asset.EXPOSURE, p] * asset[Asset.SHOCK_OF_FIXINGS, p]
    for p in range(width):
        move = gain[Gain.FIXINGS, p] * lane[Lane.STANDARDISE, p] * lane[Lane.DEVIATION, p]
        gain[Gain.FIXINGS, p] = move
        gain[Gain.FIXINGS_IN_MONEY, p] = move * lane[Lane.DELTA, p]
        gain[Gain.FIXINGS_BEYOND, p] = move * lane[Lane.BEYOND, p]
