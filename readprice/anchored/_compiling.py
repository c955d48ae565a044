"""Loading the kernels before the clock starts, and saying so when they must be compiled."""

import sys
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba.core import event

from readprice.anchored._legs import Policy
from readprice.anchored._simulator import Simulator
from readprice.anchored._training import train
from readprice.anchored.kernels._paths import follow_policy
from readprice.core._chunks import Threads
from readprice.domain.contracts._bermudan import Bermudan
from readprice.domain.contracts._payoffs import Put
from readprice.domain.market._market import Market
from readprice.domain.timeline._resolve import resolve


def load_kernels() -> None:
    """Price a toy contract: every contract uses the same compiled code."""
    if follow_policy.signatures:  # the last kernel to load
        return
    market = Market(spot=1.0, volatility=0.2, rate=0.05)
    simulator = Simulator(resolve(Bermudan(Put(1.0), exercise=[1, 2]), market))
    rng = np.random.default_rng(0)
    with event.install_listener("numba:compile", _Announcer()), _CallingThread(1) as threads:
        Policy(simulator, train(simulator, 64, rng, threads).rule)(8, rng, threading.Event())


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            message = "readprice: compiling its kernels for this machine (once, about 20 s)"
            print(message, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


class _CallingThread(Threads):
    """So that Ctrl-C can stop the compiler."""

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return list(map(function, items))
