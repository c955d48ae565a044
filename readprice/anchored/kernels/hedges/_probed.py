"""Hedges from the smoothed slopes and curvatures of a user's payoff."""

from readprice.anchored.kernels._compile import routine
from readprice.anchored.kernels._tile import (
    ASSET_ROWS,
    BEYOND,
    PAYOFF,
    SHOCK,
    Terms,
    Tile,
    asset_rows,
    rows,
)

CUSTOM_FEATURES = 12
PROBED_GAINS = 12
PROBE = ASSET_ROWS - 4  # near and far slope, then near and far curvature


@routine
def probed_gains(terms: Terms, tile: Tile, width: int) -> None:
    """Fill the last PROBED_GAINS gains."""
    lane, gain = rows(tile.lane, 0), rows(tile.gain, terms.gains - PROBED_GAINS)
    for p in range(width):
        gain[0, p] = gain[1, p] = gain[2, p] = gain[3, p] = 0.0
    for i in range(len(terms.weights)):
        asset = asset_rows(tile, i)
        for p in range(width):
            shock = asset[SHOCK, p]
            gain[0, p] += asset[PROBE, p] * shock
            gain[1, p] += asset[PROBE + 1, p] * shock
            gain[2, p] += asset[PROBE + 2, p] * (shock * shock - 1)
            gain[3, p] += asset[PROBE + 3, p] * (shock * shock - 1)
    for p in range(width):
        paying = lane[PAYOFF, p] / (lane[PAYOFF, p] + 0.1 * terms.scale)
        for j in range(4):
            gain[4 + j, p] = gain[j, p] * paying
            gain[8 + j, p] = gain[j, p] * lane[BEYOND, p]
