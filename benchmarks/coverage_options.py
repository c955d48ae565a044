"""The barrier, average and American options of the coverage study, and their independent prices."""

from dataclasses import dataclass, field, replace

import oracles

import readprice as rp
from benchmarks.coverage_contracts import even


@dataclass(frozen=True)
class OptionCase:
    """An option in plain numbers, from which readprice and the grid each build their own.

    On two assets, which are independent, the payoff is on the larger.
    """

    name: str
    sign: int
    strike: float
    times: list[float]  # of exercise; for an American only the maturity
    barrier: dict = field(default_factory=dict)  # kind, level, and perhaps looks and rebate
    average: dict = field(default_factory=dict)  # fixings, and perhaps past
    american_steps: int = 0  # for an American: the grid's fewest steps, through every look
    spot: tuple[float, ...] = (100,)
    volatility: float = 0.3
    rate: float = 0.05
    dividend_yield: float = 0.0
    tolerance: float | None = None  # None: the default

    @property
    def fields(self) -> dict:
        names = ("spot", "volatility", "rate", "dividend_yield")
        return {name: getattr(self, name) for name in names}

    def market(self) -> rp.Market:
        return rp.Market(**self.fields, correlation=0)

    def option(self) -> rp.Bermudan | rp.American:
        kinds = (rp.Call, rp.Put) if len(self.spot) == 1 else (rp.MaxCall, rp.MaxPut)
        payoff, terms = kinds[self.sign < 0](self.strike), {}
        if barrier := dict(self.barrier):
            terms["barrier"] = rp.Barrier(times=barrier.pop("looks", None), **barrier)
        if average := dict(self.average):
            terms["average"] = rp.Average(times=average.pop("fixings"), **average)
        if self.american_steps:
            return rp.American(payoff, self.times[-1], **terms)
        return rp.Bermudan(payoff, self.times, **terms)

    def plain_numbers(self) -> oracles.PathOption:
        barrier = {"looks": self.times} | self.barrier if self.barrier else {}
        terms = {"sign": self.sign, "strike": self.strike, "exercise": self.times}
        return oracles.PathOption(**terms, **self.fields, **barrier, **self.average)

    def grid(self, points: int) -> oracles.Value:
        option = self.plain_numbers()
        if self.american_steps:
            return oracles.american_path_option(option, self.american_steps, points)
        return oracles.path_option(option, points)

    def reference(self) -> oracles.Value:
        # A European average's error bar is narrower than the grid's.
        if self.average and len(self.times) == 1 and not (self.barrier or self.american_steps):
            return oracles.european_asian(self.plain_numbers())
        return self.grid(1200 if self.average or len(self.spot) > 1 else 4000)


def barrier(kind: str, level: float, looks: list[float] | None = None, **more: float) -> dict:
    return {"kind": kind, "level": level, **({"looks": looks} if looks else {}), **more}


CALL, PUT = 1, -1
QUARTERS, MONTHS = even(4, 1), even(12, 1)

# fmt: off
OPTIONS = [
    OptionCase("barrier, down and out", CALL, 100, [1], barrier("down_and_out", 92, even(25, 1))),
    OptionCase("barrier, up and in with a rebate", CALL, 100, [1],
               barrier("up_and_in", 135, MONTHS, rebate=2)),
    OptionCase("barrier, Bermudan up and out", CALL, 100, MONTHS, barrier("up_and_out", 130)),
    OptionCase("barrier, Bermudan down and out between dates", PUT, 105, QUARTERS,
               barrier("down_and_out", 75, even(10, 1), rebate=3)),
    OptionCase("barrier, Bermudan down and in", PUT, 100, even(6, 1),
               barrier("down_and_in", 85, MONTHS, rebate=1), rate=0.08),
    OptionCase("barrier, up and out max call", CALL, 100, even(9, 3), barrier("up_and_out", 170),
               spot=(100, 100), volatility=0.2),
    OptionCase("average, European", CALL, 100, [1], average={"fixings": MONTHS}),
    OptionCase("average, live and paid late", PUT, 100, [1],
               average={"fixings": [0, 0.1, 0.35, 0.6], "past": [92, 96, 111]}),
    OptionCase("average, Bermudan", CALL, 100, QUARTERS, average={"fixings": MONTHS},
               dividend_yield=0.03),
    OptionCase("average, Bermudan with a barrier", PUT, 100, QUARTERS,
               barrier("up_and_out", 120, even(8, 1)), {"fixings": even(6, 1), "past": [97]}),
]

# Their intervals hold the grid's error too, so they should cover more often than 95%.
AMERICANS = [
    OptionCase("American put", PUT, 40, [1], american_steps=128, spot=(36,), volatility=0.2,
               rate=0.06),
    OptionCase("American put, near its boundary", PUT, 100, [2], american_steps=256, spot=(76,),
               volatility=0.25, rate=0.06),
    OptionCase("American call, high yield", CALL, 100, [3], american_steps=128,
               dividend_yield=0.08),
    OptionCase("American up and out", CALL, 100, [1], barrier("up_and_out", 125, QUARTERS),
               american_steps=32, dividend_yield=0.06),
    OptionCase("American down and in", PUT, 100, [1], barrier("down_and_in", 90, QUARTERS),
               american_steps=64),
    OptionCase("American average", PUT, 100, [1], average={"fixings": QUARTERS, "past": [98]},
               american_steps=16),
]
# fmt: on

# The holder exercises early, by this fraction of the contract's scale.
WEAKENED_OPTIONS = [
    (replace(case, tolerance=0.03), 0.01)
    for case in OPTIONS
    if case.name
    in ("barrier, Bermudan up and out", "barrier, Bermudan down and in", "average, Bermudan")
]
