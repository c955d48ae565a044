"""Seeded chunks of work, run on threads and handed back in order."""

from __future__ import annotations

import math
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent import futures
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from readprice.core._moments import Tally

Sampler = Callable[[int, np.random.Generator, threading.Event], Tally]
POLL_SECONDS = 0.05


class OutOfTimeError(Exception):
    """Work that had to be finished to be of any use was not finished by the cutoff."""


class Chunk(NamedTuple):
    leg: int
    number: int
    size: int


def generator(seed: int, *key: int) -> np.random.Generator:
    """An independent random stream for each key."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def run_chunk(
    samplers: Mapping[int, Sampler], seed: int, chunk: Chunk, cancel: threading.Event
) -> Tally:
    return samplers[chunk.leg](chunk.size, generator(seed, chunk.leg, chunk.number), cancel)


class Threads:
    """A pool whose work is called off, not waited for, when its ``with`` block ends.

    Ctrl-C reaches only the main thread. Any other that waits here gets it from ``stopped``.
    ``map`` and ``call`` give up at ``cutoff``, a reading of ``time.perf_counter``.
    """

    def __init__(self, workers: int, stopped: Callable[[], bool] | None = None) -> None:
        self.workers, self._stopped = workers, stopped
        self.cancel, self.cutoff = threading.Event(), math.inf
        self.on_exit: list[Callable[[], None]] = []  # for work that cannot watch ``cancel``
        self._pool = futures.ThreadPoolExecutor(workers, thread_name_prefix="readprice")

    def __enter__(self) -> Threads:
        return self

    def __exit__(self, *_: Any) -> None:
        self.cancel.set()
        for call_off in self.on_exit:
            call_off()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        pending = [self._pool.submit(function, item) for item in items]
        try:
            return list(map(self._result, pending))
        finally:
            for future in pending:
                future.cancel()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Off the main thread, which so stays free to take Ctrl-C."""
        return self._result(self._pool.submit(function, *arguments))

    def _result(self, future: futures.Future[Any]) -> Any:
        while True:
            self.heed_stop()
            if time.perf_counter() > self.cutoff:
                raise OutOfTimeError
            with suppress(TimeoutError):
                future.exception(POLL_SECONDS)
                break
        return future.result()

    def heed_stop(self) -> None:
        if self._stopped is not None and self._stopped():
            raise KeyboardInterrupt

    def run(
        self, samplers: Mapping[int, Sampler], seed: int, chunks: Iterable[Chunk]
    ) -> Generator[tuple[Chunk, Tally] | None]:
        """Yield tallies, each leg's in the order given, and None now and then while waiting."""
        waiting = iter(chunks)
        legs: dict[int, deque[tuple[Chunk, futures.Future[Tally]]]] = defaultdict(deque)
        while True:
            self.heed_stop()
            # Far enough ahead that one enormous tree leaves no other thread idle.
            for chunk in islice(waiting, 64 * self.workers - sum(map(len, legs.values()))):
                future = self._pool.submit(run_chunk, samplers, seed, chunk, self.cancel)
                legs[chunk.leg].append((chunk, future))
            heads = {queue[0][1]: queue for queue in legs.values() if queue}
            if not heads:
                return
            done = futures.wait(heads, POLL_SECONDS, futures.FIRST_COMPLETED).done
            if not done:
                yield None
            for future in done:
                yield heads[future].popleft()[0], future.result()
