"""The same chunks on a dask.distributed cluster."""

from __future__ import annotations

import threading
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

from readprice._version import __version__
from readprice.core._chunks import POLL_SECONDS, Chunk, Sampler, run_chunk
from readprice.core._errors import InputError
from readprice.core._moments import Tally

CONNECT_SECONDS = 3
WORKER_WAIT_SECONDS = 10
# The scheduler spends the same time on any task, so more threads get more chunks in each.
THREADS_PER_BUNDLED_CHUNK = 32


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            f"scheduler is {address!r}, but Dask is not installed; "
            "install readprice with its dask extra: pip install '.[dask]'"
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"scheduler {address!r} could not be reached ({error}); start `dask scheduler` "
            "and give the address it prints, such as tcp://127.0.0.1:8786"
        ) from error
    with client:
        yield client


class Cluster:
    """Sends the samplers once, and gets back only tallies."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: Any = None
        if client.status != "running":
            raise InputError(f"client is {client.status}; give a connected Dask client")
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"client has had no workers for {WORKER_WAIT_SECONDS} s; start some with "
                "`dask worker ADDRESS`, or wait for them with client.wait_for_workers(1)"
            ) from error

    def run(
        self, samplers: Mapping[int, Sampler], seed: int, chunks: Iterable[Chunk]
    ) -> Generator[tuple[Chunk, Tally] | None]:
        """As ``Threads.run``."""
        if self._sent is None:
            self._sent = self._send(samplers)
        threads = max(sum(self._client.nthreads().values()), 1)
        bundle_size = -(-threads // THREADS_PER_BUNDLED_CHUNK)
        waiting = iter(chunks)
        running: deque[tuple[list[Chunk], Any]] = deque()
        try:
            while True:
                while len(running) < 4 * threads and (bundle := list(islice(waiting, bundle_size))):
                    plain = [tuple(chunk) for chunk in bundle]
                    future = self._client.submit(_run_bundle, self._sent, seed, plain, pure=False)
                    running.append((bundle, future))
                if not running:
                    return
                while not _finished(running[0][1]):
                    yield None
                ready: list[tuple[list[Chunk], Any]] = []
                while running and (not ready or running[0][1].done()):
                    ready.append(running.popleft())
                results = self._client.gather([future for _, future in ready])
                for (bundle, _), tallies in zip(ready, results, strict=True):
                    yield from zip(bundle, tallies, strict=True)
        finally:
            if running:
                self._client.cancel([future for _, future in running])

    def _send(self, samplers: Mapping[int, Sampler]) -> Any:
        import cloudpickle

        # A task, not scattered data: the scheduler can then rebuild it when workers die.
        key = f"readprice-problem-{uuid.uuid4().hex}"
        return self._client.submit(_unpack, cloudpickle.dumps(samplers), __version__, key=key)


def _finished(future: Any) -> bool:
    try:
        future.exception(timeout=POLL_SECONDS)
    except TimeoutError:
        return False
    return True


def _unpack(packed: bytes, version: str) -> Any:
    import cloudpickle

    if version != __version__:
        raise InputError(
            f"a worker has readprice {__version__} and the client {version}; "
            "install the same version on both"
        )
    return _Sent(packed, cloudpickle.loads(packed))


class _Sent:
    """Travels between workers as the bytes it came in. Dask's own packing would hand arrays
    back read-only, and Numba would compile everything afresh for that type."""

    def __init__(self, packed: bytes, samplers: Mapping[int, Sampler]) -> None:
        self.packed, self.samplers = packed, samplers

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.packed, __version__)


def _run_bundle(sent: _Sent, seed: int, chunks: list[tuple[int, ...]]) -> list[Tally]:
    return [run_chunk(sent.samplers, seed, Chunk(*chunk), threading.Event()) for chunk in chunks]
