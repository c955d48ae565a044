"""The contracts that are timed."""

import numpy as np

import readprice as rp

VOLATILITIES = [0.15, 0.2, 0.25, 0.3, 0.35]
CORRELATION = [
    [1, 0.6, 0.3, 0.5, 0.2],
    [0.6, 1, 0.4, 0.3, 0.35],
    [0.3, 0.4, 1, 0.45, 0.25],
    [0.5, 0.3, 0.45, 1, 0.55],
    [0.2, 0.35, 0.25, 0.55, 1],
]
Trade = tuple[rp.Bermudan, rp.Market]


def basket_put(assets: int = 5, dates: int = 3, correlation: float = 0.0) -> Trade:
    market = rp.Market(spot=100, assets=assets, volatility=0.2, rate=0.05, correlation=correlation)
    return rp.Bermudan(rp.BasketPut(100), maturity=3, exercise_count=dates), market


def max_call(assets: int, dates: int = 9) -> Trade:
    market = rp.Market(spot=100, assets=assets, volatility=0.2, rate=0.05, dividend_yield=0.1)
    return rp.Bermudan(rp.MaxCall(100), maturity=3, exercise_count=dates), market


def correlated(payoff: type, strike: float = 100) -> Trade:
    market = rp.Market(
        spot=[100] * 5,
        volatility=VOLATILITIES,
        rate=0.05,
        dividend_yield=0.02,
        correlation=CORRELATION,
    )
    return rp.Bermudan(payoff(strike), maturity=1, exercise_count=12), market


def spread_call() -> Trade:
    market = rp.Market(
        spot=[100, 95],
        volatility=[0.3, 0.2],
        rate=0.03,
        dividend_yield=[0.06, 0.01],
        correlation=0.5,
    )
    return rp.Bermudan(rp.SpreadCall(5), maturity=2, exercise_count=12), market


def put() -> Trade:
    market = rp.Market(spot=36, volatility=0.2, rate=0.06)
    return rp.Bermudan(rp.Put(40), maturity=1, exercise_count=50), market


def mixed_book(trades: int = 100) -> list[dict[str, object]]:
    """Random trades of every family, on 2 to 10 assets with 3 to 24 dates."""
    rng = np.random.default_rng(0)
    families = ["basket", "geometric", "max", "min", "spread"]
    rows = []
    for i in range(trades):
        family, kind = families[i // 2 % 5], ["call", "put"][i % 2]
        assets = 2 if family == "spread" else rng.integers(2, 11)
        rows.append(
            {
                "id": f"T{i}",
                "payoff": f"{family}_{kind}",
                "strike": rng.uniform(0, 10) if family == "spread" else rng.uniform(90, 110),
                "spot": rng.uniform(90, 110, assets),
                "volatility": rng.uniform(0.15, 0.4, assets),
                "dividend_yield": rng.uniform(0, 0.08, assets),
                "rate": 0.04,
                "correlation": rng.uniform(0, 0.7),
                "maturity": rng.integers(1, 4),
                "exercise_count": rng.integers(3, 25),
            }
        )
    return rows
