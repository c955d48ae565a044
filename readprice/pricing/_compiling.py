"""Loading the kernels before the clock starts, and saying so when they must be compiled."""

import sys
import threading
from typing import Any


def load_kernels() -> None:
    import numpy as np
    from numba.core import event

    from readprice.core._chunks import Threads
    from readprice.domain._market import Market
    from readprice.domain._option import Bermudan
    from readprice.domain._payoffs import Put
    from readprice.domain._resolve import resolve
    from readprice.domain.kernels._paths import follow_policy

    if follow_policy.signatures:
        return

    from readprice.domain._anchored import Policy
    from readprice.domain._simulator import Simulator
    from readprice.domain._training import train

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                print(
                    "readprice: compiling its kernels for this machine; this happens once and "
                    "takes about 20 s",
                    file=sys.stderr,
                    flush=True,
                )

        def on_end(self, _: Any) -> None:
            pass

    class Inline(Threads):
        """Compiles on the calling thread, where Ctrl-C can stop it."""

        def map(self, function: Any, items: Any) -> list[Any]:
            return list(map(function, items))

    market = Market(spot=1.0, volatility=0.2, rate=0.05)
    simulator = Simulator(resolve(Bermudan(Put(1.0), exercise=[1, 2]), market))
    rng = np.random.default_rng(0)
    with event.install_listener("numba:compile", Announcer()), Inline(1) as threads:
        Policy(simulator, train(simulator, 64, rng, threads).rule)(8, rng, threading.Event())
