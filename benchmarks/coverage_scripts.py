"""The scripts of the coverage study, each with its term sheet written again for a grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import oracles

import readprice as rp
from benchmarks.coverage_contracts import even
from benchmarks.coverage_notes import NOTES, NoteCase


@dataclass(frozen=True)
class ScriptCase:
    """A script on one asset, and the same contract as a rule for ``oracles.induction``."""

    name: str
    times: Sequence[float]
    code: str
    rule: Callable = field(repr=False)
    fields: dict  # keywords of rp.Market, each one number
    variables: dict = field(default_factory=dict)
    tolerance: float | None = None  # None: the default

    @property
    def spot(self) -> list[float]:
        return [self.fields["spot"]]

    def option(self) -> rp.Script:
        return rp.Script([(self.times, self.code)], variables=self.variables)

    def market(self) -> rp.Market:
        return rp.Market(**self.fields)

    def reference(self, **changes: float) -> oracles.Value:
        return oracles.induction(self.rule, times=self.times, **self.fields | changes)


@dataclass(frozen=True)
class ScriptedNote(NoteCase):
    """A note of the study, written as a script."""

    def option(self) -> rp.Script:
        return as_script(self.term_sheet())


def as_script(sheet: oracles.TermSheet) -> rp.Script:
    """A note's term sheet, as its holder might write it."""
    count = len(sheet.observations)
    level = {"basket": "mean(performance)"}.get(sheet.underlying, sheet.underlying)
    terms, variables, events, lines = {}, {}, [], []

    def by_date(name: str, size: float = 1.0) -> str:
        terms[name] = size * np.asarray(getattr(sheet, name), float)
        return f"{name}[k - 1]" if terms[name].ndim else name

    if sheet.weights is not None:
        terms["weights"], level = sheet.weights, "sum(weights * performance)"
    at_risk = f"{level} < {sheet.knock_in}" if sheet.knock_in else str(sheet.strike is not None)
    if sheet.knocked_in:
        at_risk = "True"
    elif sheet.knock_in_times is not None:
        events.append((sheet.knock_in_times, f"if {at_risk}: touched = 1"))
        variables["touched"], at_risk = 0, "touched"
    earned = (
        f"{level} >= {by_date('coupon_barrier')}" if sheet.coupon_barrier is not None else "True"
    )
    if sheet.memory:
        variables["owed"] = 100 * sheet.owed
        lines += [f"owed += {by_date('coupon', 100)}", f"if {earned}: pay(owed); owed = 0"]
    else:
        lines += [f"if {earned}: pay({by_date('coupon', 100)})"]
    if sheet.autocall_barrier is not None:
        lines += [f"if k >= {sheet.first_call} and {level} >= {by_date('autocall_barrier')}:"]
        lines += [f"    end(100 + {by_date('call_premium', 100)})"]
    if sheet.issuer_call:
        lines += [f"if {sheet.first_call} <= k < {count} and issuer_chooses():"]
        lines += [f"    end(100 + {by_date('call_premium', 100)})"]
    repaid = f"100 * min({level} / {sheet.strike or 1}, 1) if {at_risk} else 100"
    if sheet.final_bonus:
        repaid = (
            f"({repaid}) + {100 * sheet.final_bonus} * (not {at_risk if sheet.knock_in else 0})"
        )
    events += [(sheet.observations, "\n".join(lines)), (sheet.observations[-1], f"end({repaid})")]
    return rp.Script(
        events,
        variables=variables,
        terms=terms,
        initial=sheet.initial,
        payment_lag=sheet.payment_lag or None,
        funding_spread=sheet.funding_spread,
    )


def game_put(k, prices, later):
    value = np.maximum(100 - prices, 0)
    return np.maximum(value, np.minimum(value + 4, later))


def issuer_first(k, prices, later):
    """Where the issuer's amount is the lower, it ends the contract before the holder can."""
    return np.minimum(12 - k / 2, np.maximum(105 - prices, later))


def convertible(k, prices, later):
    shares = 0.8 * prices
    if k == 20:
        return 0.5 + np.maximum(shares, 100)
    if k >= 8:
        later = np.where(prices >= 150, np.minimum(later, np.maximum(shares, 100)), later)
    return 0.5 + np.maximum(np.maximum(shares, 95 * (k == 12)), later)


def cancellable_forwards(k, prices, later):
    return (prices - 101) / 4 + np.maximum(-3, later)


def accumulator(k, prices, later):
    gain = (prices - 92) / 10
    return np.where(prices >= 106, gain * max(5 - k, 0), gain * (1 + (gain < 0)) + later)


def twin_win(k, prices, later):
    if k == 26:
        later = np.array([100 + np.abs(prices - 100), prices])
    return np.array([np.where(prices < 70, later[1], later[0]), later[1]])


FLAT = {"spot": 100, "volatility": 0.25, "rate": 0.05, "dividend_yield": 0.02}

GAME_PUT = ScriptCase(
    "script, game put",
    even(8, 1),
    """
    value = max(100 - price[0], 0)
    if holder_chooses(): end(value)
    if issuer_chooses(): end(value + 4)
    """,
    game_put,
    FLAT,
)
ISSUER_FIRST = ScriptCase(
    "script, the issuer chooses first",
    even(6, 1.5),
    """
    if issuer_chooses(): end(12 - k / 2)
    if holder_chooses(): end(105 - price[0])
    """,
    issuer_first,
    FLAT,
)
CONVERTIBLE_BOND = ScriptCase(
    "script, convertible bond",
    even(20, 5),
    """
    pay(0.5)
    converted = 80 * worst
    if k == 12 and holder_chooses(): end(95)
    if holder_chooses(): end(converted)
    if 8 <= k < 20 and worst >= 1.5 and issuer_chooses():
        if holder_chooses(): end(converted)
        end(100)
    if k == 20: end(100)
    """,
    convertible,
    {"spot": 100, "volatility": 0.35, "rate": 0.04, "dividend_yield": 0.03},
)
GAMES = [GAME_PUT, ISSUER_FIRST, CONVERTIBLE_BOND]

_SCRIPTED = ("note, memory and issuer's call", "note, basket", "note, daily looks")
SCRIPTS = [
    *GAMES,
    ScriptCase(
        "script, cancellable forwards",
        even(8, 2),
        "pay((price[0] - 101) / 4)\nif holder_chooses(): end(-3)",
        cancellable_forwards,
        FLAT,
    ),
    ScriptCase(
        "script, accumulator",
        even(26, 0.5),
        """
        gain = (price[0] - 92) / 10
        if price[0] >= 106: end(gain * max(5 - k, 0))
        pay(2 * gain if gain < 0 else gain)
        """,
        accumulator,
        FLAT,
    ),
    ScriptCase(
        "script, twin win",
        even(26, 2),
        """
        fell = fell or worst < 0.7
        if k == 26: end(100 * (worst if fell else 1 + abs(worst - 1)))
        """,
        twin_win,
        FLAT,
        {"fell": 0},
    ),
    *(
        ScriptedNote(f"script, {note.name}", note.terms, note.fields)
        for note in NOTES
        if note.name in _SCRIPTED
    ),
]

# Both parties end the contract too early, by this fraction of its scale.
WEAKENED_SCRIPTS = [
    (replace(case, tolerance=0.05), fraction)
    for case, fraction in ((GAME_PUT, 0.005), (ISSUER_FIRST, 0.01), (CONVERTIBLE_BOND, 0.01))
]
