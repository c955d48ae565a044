"""European options on the best or worst of many assets, by quadrature."""

import numpy as np
from scipy.special import log_ndtr, roots_hermitenorm, roots_legendre

from oracles._grid import Value


def european_extreme(
    name, strike, *, spot, volatility, rate, maturity, dividend_yield=0.0, loading=0.0, weights=1.0
):
    """The value of a "max_call", "max_put", "min_call" or "min_put".

    Assets i and j have correlation ``loading[i] * loading[j]``. Given the common factor they are
    independent, so the law of the extreme is a product, and the option is an integral of its tail.
    """
    family, side = name.split("_")
    spot, volatility, dividend_yield, loading = np.broadcast_arrays(
        np.multiply(spot, weights), volatility, dividend_yield, loading
    )
    deviation = volatility * np.sqrt(maturity)
    centre = np.log(spot) + (rate - dividend_yield) * maturity - deviation**2 / 2
    own = deviation * np.sqrt(1 - loading**2)
    lowest = (centre - 10 * deviation).min()
    highest = (centre + (10 + deviation) * deviation).max()
    log_strike = np.log(max(strike, np.exp(lowest - 30)))
    start, end = (max(log_strike, lowest), highest) if side == "call" else (lowest, log_strike)
    certain = max(np.exp(lowest) - strike, 0.0) if side == "call" else 0.0

    def integrate(nodes):
        points, widths = roots_legendre(4 * nodes)
        levels = start + (end - start) * (points + 1) / 2
        factors, masses = roots_hermitenorm(nodes if loading.any() else 1)
        total = 0.0
        for factor, mass in zip(factors, masses / masses.sum(), strict=True):
            scores = (levels[:, None] - centre - deviation * loading * factor) / own
            # The log probability that all are below the level (max), or that all are above (min).
            log_all = log_ndtr(scores if family == "max" else -scores).sum(axis=1)
            pays = np.exp(log_all) if name in ("max_put", "min_call") else -np.expm1(log_all)
            total += mass * (widths * np.exp(levels)) @ pays
        return np.exp(-rate * maturity) * (certain + total * max(end - start, 0.0) / 2)

    rough, value = integrate(64), integrate(128)
    return Value(float(value), float(abs(value - rough)))
