"""The notes of the coverage study, and their prices by the independent grid."""

from dataclasses import dataclass, replace

import numpy as np
import oracles

import readprice as rp
from benchmarks.coverage_contracts import THREE, even

# Along each axis, by the number of assets. Daily looks need these to resolve a day's move.
FINE_POINTS = {1: 4096, 2: 512, 3: 160}
CURVES = {oracles.ZeroCurve, oracles.ImpliedCurve}


@dataclass(frozen=True)
class NoteCase:
    """A note in plain numbers, from which readprice and the grid each build their own."""

    name: str
    terms: dict  # keywords of rp.Note, with every time in years
    fields: dict  # keywords of rp.Market, with the oracles' curves
    tolerance: float | None = None  # None: the default

    @property
    def spot(self) -> list[float]:
        return self.fields["spot"]

    @property
    def times(self) -> list[float]:
        terms = self.terms
        return terms.get("observations") or even(terms["observation_count"], terms["maturity"])

    def option(self) -> rp.Note:
        return rp.Note(**self.terms)

    def market(self) -> rp.Market:
        def ours(value: object) -> object:
            if type(value) in CURVES:
                return rp.Curve(times=value.times, values=value.quotes)
            return list(map(ours, value)) if isinstance(value, list) else value

        return rp.Market(**{name: ours(value) for name, value in self.fields.items()})

    def term_sheet(self) -> oracles.TermSheet:
        terms = self.terms | {"observations": self.times}
        for key in ("maturity", "observation_count"):
            terms.pop(key, None)
        if "annual_coupon" in terms:
            terms["coupon"] = terms.pop("annual_coupon") * np.diff([0, *self.times])
        if "knock_in_count" in terms:
            terms["knock_in_times"] = even(terms.pop("knock_in_count"), self.times[-1])
        if missed := terms.pop("missed_coupons", 0):
            terms["owed"] = missed if missed < 1 else missed * terms["coupon"]
        return oracles.TermSheet(**terms)

    def grid(self, **settings: object) -> oracles.NoteValue:
        return oracles.note(self.term_sheet(), **self.fields, **settings)

    def reference(self) -> oracles.Value:
        return oracles.Value(*self.grid(points=FINE_POINTS[len(self.spot)])[:2])


def reference_market(assets: int) -> dict:
    volatility = [0.2, 0.25, 0.3, 0.22, 0.28][:assets]
    rest = {"rate": 0.04, "dividend_yield": 0.02, "correlation": 0.5}
    return {"spot": [100] * assets, "volatility": volatility, **rest}


PHOENIX = {"maturity": 3, "observation_count": 12, "coupon": 0.025, "coupon_barrier": 0.7}
AUTOCALL = PHOENIX | {"autocall_barrier": 1.0, "first_call": 2, "knock_in": 0.6}
CALLABLE = PHOENIX | {"issuer_call": True, "first_call": 2, "knock_in": 0.6}
REFERENCE_NOTES = [
    NoteCase(f"note, {name}, {assets} assets", terms, reference_market(assets))
    for assets in (2, 3)
    for name, terms in (("autocall", AUTOCALL), ("issuer's call", CALLABLE))
]

ONE = {"spot": [80], "volatility": 0.3, "rate": 0.03, "dividend_yield": 0.01}
PAIR = {"spot": [48, 230], "volatility": [0.22, 0.34], "rate": 0.04, "correlation": 0.55}
TRIO = {"spot": [100, 110, 90], "volatility": [0.2, 0.3, 0.25], "rate": 0.03, "correlation": THREE}
KNOTS = [0.3, 0.9, 3.5]
CURVED = PAIR | {
    "rate": oracles.ZeroCurve(KNOTS, [0.02, 0.035, 0.05]),
    "dividend_yield": [oracles.ZeroCurve(KNOTS, [0.04, 0.02, 0.025]), 0.01],
    "volatility": [0.22, oracles.ImpliedCurve(KNOTS, [0.42, 0.31, 0.28])],
}
DIVIDENDS = [
    {"asset": 0, "time": 0.4, "cash": 2.0},
    {"asset": 1, "time": 1.0, "cash": 9.0},
    {"asset": 0, "time": 1.4, "fraction": 0.04},
]
SHORT = {"maturity": 1.5, "observation_count": 6}
COUPONS = SHORT | {"coupon": 0.022, "coupon_barrier": 0.8}
MEMORY = COUPONS | {"memory": True}
CONVERTIBLE = {"maturity": 1, "observation_count": 4, "annual_coupon": 0.09, "knock_in": 0.7}
STEP_DOWN = {"autocall_barrier": [1, 1, 0.95, 0.9, 0.85, 0.8], "knock_in": 0.65}
ISSUER = {"issuer_call": True, "knock_in": 0.65}

# fmt: off
NOTES = [
    *REFERENCE_NOTES,
    NoteCase("note, memory and step-down", MEMORY | STEP_DOWN, PAIR),
    NoteCase("note, memory and issuer's call", MEMORY | ISSUER, PAIR),
    NoteCase("note, both calls", COUPONS | ISSUER | {"autocall_barrier": 1.1}, PAIR),
    NoteCase("note, weekly looks, tolerance 0.02",
             CONVERTIBLE | {"knock_in_count": 52, "issuer_call": True}, PAIR, 0.02),
    NoteCase("note, daily looks", CONVERTIBLE | {"knock_in_count": 252, "autocall_barrier": 1},
             ONE),
    NoteCase("note, premium and bonus",
             SHORT | STEP_DOWN | {"call_premium": even(6, 0.15), "final_bonus": 0.1}, PAIR),
    NoteCase("note, geared put", COUPONS | {"issuer_call": True, "strike": 0.75}, ONE),
    NoteCase("note, best of two", COUPONS | ISSUER | {"underlying": "best", "coupon": 0.012},
             PAIR | {"correlation": -0.4}),
    NoteCase("note, basket",
             MEMORY | STEP_DOWN | {"underlying": "basket", "weights": [0.3, 0.7]}, PAIR),
    NoteCase("note, live and knocked in",
             MEMORY | ISSUER | {"initial": [55, 260], "knocked_in": True, "knock_in_count": 18,
                                "missed_coupons": 2}, PAIR),
    NoteCase("note, live and near its barriers",
             {"observations": [0.02, 0.27, 0.52], "initial": 112, "coupon": 0.03,
              "coupon_barrier": 0.7, "knock_in": 0.7, "knock_in_count": 26}, ONE),
    NoteCase("note, remote knock-in", CONVERTIBLE | {"knock_in": 0.4, "autocall_barrier": 1}, ONE),
    NoteCase("note, rare choice",
             {"observations": [0.4, 0.55, 0.75], "initial": 72, "coupon": 0.002, "knock_in": 0.66,
              "coupon_barrier": 0.8, "issuer_call": True, "final_bonus": 0.07},
             {"spot": [80], "volatility": 0.17, "rate": 0.001}),
    NoteCase("note, curves, lag and spread",
             COUPONS | ISSUER | {"payment_lag": 0.02, "funding_spread": 0.012}, CURVED),
    NoteCase("note, dividends that drop", COUPONS | ISSUER,
             PAIR | {"dividends": DIVIDENDS, "dividend_model": "drop"}),
    NoteCase("note, dividends in escrow", MEMORY | STEP_DOWN, PAIR | {"dividends": DIVIDENDS}),
    NoteCase("note, full correlation, tolerance 0.025", COUPONS | ISSUER | {"coupon": 0.035}, TRIO,
             0.025),
]
# fmt: on

# The issuer calls too readily, by this fraction of the notional.
WEAKENED_NOTES = [
    (replace(case, tolerance=0.05), 0.01)
    for case in NOTES
    if case.name in ("note, issuer's call, 2 assets", "note, memory and issuer's call")
]
