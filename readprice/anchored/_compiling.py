"""Loading the kernels before the clock starts, and saying so when they must be compiled."""

import sys
from typing import Any

from numba.core import event

from readprice.anchored._families import hedges_needed
from readprice.anchored._simulator import Simulator
from readprice.anchored._views import very_volatile
from readprice.anchored.kernels._numeraire import reweigh
from readprice.anchored.kernels._paths import follow_policy
from readprice.domain.contracts._bermudan import Bermudan
from readprice.domain.contracts._payoffs import Put
from readprice.domain.market._market import Market
from readprice.domain.timeline._resolve import resolve
from readprice.domain.timeline._timeline import Timeline


def load_kernels(timeline: Timeline | None = None) -> None:
    """Those that this timeline can need, or all. A toy contract shows Numba the types."""
    functions = {function for hedge in hedges_needed(timeline) for _, function in hedge.routines}
    numeraire = timeline is None or bool(very_volatile(timeline).any())
    if all(each.signatures for each in (follow_policy, *functions, *[reweigh] * numeraire)):
        return
    market = Market(spot=1.0, volatility=0.2, rate=0.05)
    simulator = Simulator(resolve(Bermudan(Put(1.0), exercise=[1, 2]), market))
    with event.install_listener("numba:compile", _Announcer()):
        simulator.load(functions, numeraire)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            message = "readprice: compiling its kernels for this machine (once, about 20 s)"
            print(message, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass
