"""Sampling a sum of independent legs until it is precise enough.

Plans depend on counted work and on merged results, never on the clock or the number of workers,
so one seed gives the same bits anywhere.
"""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from readprice.core._chunks import Chunk, OutOfTimeError, Sampler, Threads
from readprice.core._errors import Notice
from readprice.core._moments import Z_95, Tally
from readprice.core._progress import Progress
from readprice.core._settings import MAX_SAMPLES, Settings

CHUNK_EFFORT = (8e6, 1e8)  # nominal nanoseconds: least and most
_CHUNKS_PER_ROUND = 128
_MARGIN = 1.1  # on planned counts, so that most runs need no further round
_GROWTH = 16  # the most that a count grows on the word of the kept samples alone
_FEW_SAMPLES = 5.0  # that carry the variance
_LONE_OUTLIER = 2.5  # fewer than this many do
# To spread the variance over more, a run that has reached its tolerance may grow this many times,
# or to this many nominal nanoseconds.
_EXTENSION, _SHORT_RUN = 3.0, 2e8
_FEWEST_FOR_INTERVAL = 100  # samples of each leg, in a run that was cut short
# A run with too few samples at its deadline goes on this much longer: seconds, or a share of it.
_GRACE_SECONDS, _GRACE_SHARE = 0.6, 0.1


@dataclass(frozen=True)
class Leg:
    """One term of the sum."""

    sampler: Sampler
    least: int  # samples needed before its variance is believed
    effort: float  # expected nominal nanoseconds a sample
    # Plans the run, and is reported only if Ctrl-C or the deadline leaves less.
    pilot: Tally = field(default_factory=Tally)
    caution: float = 1.0  # plans treat its variance as this many times larger
    least_effort: float = 0.0  # as a fraction of the first leg's, however small its variance seems
    # The size of one more sample to allow for, if some kind may be too rare to have been drawn.
    unseen: Callable[[Tally], float] = lambda _: 0.0

    @property
    def pilot_variance(self) -> float:
        """Less if an outlier makes it: too few samples cost only another round."""
        moments = self.pilot.moments
        return float(moments.variance) * min(moments.effective_count / _FEW_SAMPLES, 1)

    def error(self, tally: Tally) -> float:
        """The standard error that is reported."""
        moments = tally.moments
        return math.hypot(moments.guarded_error, self.unseen(tally) / max(moments.count, 1))


class Checkpoint(NamedTuple):
    """The running estimate."""

    samples: int
    value: float
    standard_error: float


class Run:
    """The threads, clock and progress bar of one estimate; a context manager."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        seconds = settings.max_seconds or math.inf
        self.deadline = time.perf_counter() + seconds
        self.threads = Threads(settings.workers, settings.stopped)
        self.threads.cutoff = self.deadline + max(_GRACE_SECONDS, _GRACE_SHARE * seconds)
        self.executor: Any = self.threads
        if settings.client is not None:
            from readprice.core._cluster import Cluster

            self.executor = Cluster(
                settings.client, self.threads, lambda: self.overdue, settings.max_seconds
            )
        self.progress = Progress(settings.progress)
        self.tallies: list[Tally] = []
        self.trace: list[Checkpoint] = []
        self.converged = self.interrupted = False
        self._legs: Sequence[Leg] = ()
        self._chunks_begun: list[int] = []

    def __enter__(self) -> Run:
        return self

    def __exit__(self, kind: Any, *_: Any) -> bool:
        """Preparations that outlast the cutoff leave a run with no samples, not an error."""
        self.threads.__exit__()
        self.progress.close()
        return kind is OutOfTimeError

    @contextmanager
    def leaving(self, share: float) -> Iterator[None]:
        """For optional work, which is given up when this share of ``max_seconds`` is left."""
        cutoff = self.threads.cutoff
        self.threads.cutoff = self.deadline - share * (self.settings.max_seconds or 0)
        try:
            yield
        except OutOfTimeError:
            pass
        finally:
            self.threads.cutoff = cutoff

    @property
    def overdue(self) -> bool:
        return time.perf_counter() > self.deadline

    @property
    def value(self) -> float:
        if not self._has_estimate:
            return math.nan
        return float(sum(tally.moments.mean for tally in self.tallies))

    @property
    def standard_error(self) -> float:
        """Infinite if the run was cut short with too few samples for an honest one."""
        return self._error if self.converged or self._has_interval else math.inf

    @property
    def errors(self) -> list[float]:
        """By leg."""
        return [leg.error(tally) for leg, tally in zip(self._legs, self.tallies, strict=True)]

    @property
    def _error(self) -> float:
        return math.hypot(*self.errors)

    @property
    def samples(self) -> int:
        """Those of the first leg."""
        return self.tallies[0].moments.count if self.tallies else 0

    @property
    def cost(self) -> float:
        return float(sum(tally.cost for tally in self.tallies))

    def sample(
        self,
        legs: Sequence[Leg],
        half_width: Callable[[float], float],
        guess: float = 0.0,
        replan: Callable[[list[int]], Sequence[Leg] | None] = lambda _: None,
    ) -> None:
        """Sample until ``settings.samples`` or ``half_width(value)`` is reached.

        A deadline or Ctrl-C keeps a gap-free prefix of each leg's chunks: whichever finished
        first would favour cheap trees. With no estimate yet, Ctrl-C is raised again.
        When the legs need more samples than planned, ``replan`` is told how many in all. It may
        give better legs, with which the run starts afresh.
        """
        self._legs = legs
        self.tallies = [Tally() for _ in legs]
        self._chunks_begun = [0] * len(legs)
        try:
            if self.interrupted:  # while planning
                raise KeyboardInterrupt
            if self.settings.samples is not None:
                self.converged = self._round(proportional_counts(legs, self.settings.samples))
            else:
                self._reach(half_width, guess, replan)
        except KeyboardInterrupt:
            self.interrupted = True
        if not self.converged:
            self.tallies = [
                max(tally, leg.pilot, key=lambda drawn: drawn.moments.count)
                for tally, leg in zip(self.tallies, self._legs, strict=True)
            ]
        if not self._has_estimate:
            if self.interrupted:
                raise KeyboardInterrupt
            return
        if not self.trace or self.trace[-1].samples == self.samples:
            self.trace[-1:] = []
        self.trace.append(Checkpoint(self.samples, self.value, self.standard_error))

    def notices(self) -> list[Notice]:
        found = [] if self.executor is self.threads else self.executor.notices()
        if not self.converged:
            cause, remedy = (
                ("Ctrl-C", "Run it again and let it finish")
                if self.interrupted
                else (f"max_seconds={self.settings.max_seconds:g}", "Raise max_seconds")
            )
            found.append(shortfall(cause, remedy, self.settings, Z_95 * self.standard_error))
            if not self._has_interval:
                drawn = min((tally.moments.count for tally in self.tallies), default=0)
                lack = "an honest error bar, so none is given" if self._has_estimate else "a value"
                message = f"{drawn} samples are too few for {lack}. {remedy}."
                return [*found, Notice.of("too-few-samples", message)]
        if (carriers := self._variance_carriers()) < _FEW_SAMPLES:
            found.append(
                Notice.of(
                    "variance-dominated",
                    f"about {carriers:.0f} sample(s) carry most of the variance, so the error "
                    "bar is itself uncertain. Draw more samples or lower the tolerance, and "
                    "compare another seed.",
                )
            )
        return found

    def _variance_carriers(self) -> float:
        """The Welch-Satterthwaite count of the samples behind the standard error."""
        if self._error <= 1e-12 * abs(self.value) or not any(self._unsteadiness()):
            return math.inf
        return 1 / sum(self._unsteadiness())

    def _unsteadiness(self) -> list[float]:
        """Each leg's part in the relative variance of the squared error."""
        moments = (tally.moments for tally in self.tallies)
        return [(m.guarded_error / self._error) ** 4 / m.effective_count for m in moments]

    @property
    def _has_estimate(self) -> bool:
        return bool(self.tallies) and all(tally.moments.count > 1 for tally in self.tallies)

    @property
    def _has_interval(self) -> bool:
        return self._has_estimate and all(
            tally.moments.count >= min(leg.least, _FEWEST_FOR_INTERVAL)
            for tally, leg in zip(self.tallies, self._legs, strict=True)
        )

    @property
    def _must_stop(self) -> bool:
        return self.overdue and (self._has_interval or time.perf_counter() > self.threads.cutoff)

    def _reach(
        self,
        half_width: Callable[[float], float],
        guess: float,
        replan: Callable[[list[int]], Sequence[Leg] | None],
    ) -> None:
        def planned(value: float) -> list[int]:
            variances = [leg.pilot_variance for leg in self._legs]
            return optimal_counts(self._legs, variances, half_width(value))

        counts, most_effort = planned(guess), None
        while True:
            finished = self._round(counts)
            if not self._has_interval:
                return
            target = half_width(self.value)
            legs_drawn = zip(self._legs, self.tallies, strict=True)
            believed = all(tally.moments.count >= leg.least for leg, tally in legs_drawn)
            self.converged = Z_95 * self._error <= target and believed
            if not finished:
                return
            if self.converged:
                most_effort = most_effort or max(_EXTENSION * self._effort(counts), _SHORT_RUN)
                if self._variance_carriers() >= _FEW_SAMPLES:
                    return
                parts = self._unsteadiness()
                counts[parts.index(max(parts))] *= 2
                if self._effort(counts) > most_effort:
                    return
                continue
            wanted = self._wanted(target)
            if legs := replan(wanted):
                self._legs, most_effort = legs, None
                counts = planned(self.value)
                self.tallies, self.trace = [Tally() for _ in legs], []
                continue
            counts = [
                min(max(more, math.ceil(1.05 * count)), _GROWTH * count)
                for more, count in zip(wanted, counts, strict=True)
            ]

    def _wanted(self, half_width: float) -> list[int]:
        moments = [tally.moments for tally in self.tallies]
        variances = [error**2 * m.count for error, m in zip(self.errors, moments, strict=True)]
        counts = optimal_counts(self._legs, variances, half_width)
        seen = math.hypot(*(m.guarded_error for m in moments))
        if self._variance_carriers() >= _LONE_OUTLIER and 2 * seen > self._error:
            return counts
        # An outlier that does not recur, or is only allowed for, fades as 1 / samples.
        return [math.ceil(math.sqrt(n * m.count)) for n, m in zip(counts, moments, strict=True)]

    def _effort(self, counts: Sequence[int]) -> float:
        return sum(count * leg.effort for count, leg in zip(counts, self._legs, strict=True))

    def _round(self, counts: list[int]) -> bool:
        """Bring each leg up to its count; False if the deadline came first."""
        if self._must_stop:
            return False
        legs = self._legs
        missing = [count - t.moments.count for count, t in zip(counts, self.tallies, strict=True)]
        least, most = CHUNK_EFFORT
        chunk_effort = min(max(self._effort(counts) / _CHUNKS_PER_ROUND, least), most)
        # Interleaved, so that the legs are in proportion wherever the run ends.
        plan = heapq.merge(*(self._split(i, n, chunk_effort) for i, n in enumerate(missing) if n))
        samplers = {i: leg.sampler for i, leg in enumerate(legs)}
        chunks = (chunk for _, chunk in plan)
        with closing(self.executor.run(samplers, self.settings.seed, chunks)) as finished:
            for item in finished:
                if item is not None:
                    chunk, tally = item
                    self.tallies[chunk.leg] += tally
                    self._record(counts[0])
                if self._must_stop:
                    break
        return all(t.moments.count == n for t, n in zip(self.tallies, counts, strict=True))

    def _split(self, leg: int, count: int, chunk_effort: float) -> Iterator[tuple[float, Chunk]]:
        pieces = max(min(math.ceil(count * self._legs[leg].effort / chunk_effort), count // 2), 1)
        first = self._chunks_begun[leg]
        self._chunks_begun[leg] += pieces
        for i in range(pieces):
            yield i / pieces, Chunk(leg, first + i, (i + 1) * count // pieces - i * count // pieces)

    def _record(self, planned: int) -> None:
        if not self._has_estimate:
            return
        point = Checkpoint(self.samples, self.value, self._error)
        if not self.trace or point.samples > 1.05 * self.trace[-1].samples:
            self.trace.append(point)
        text = f"{point.value:.6g} +/- {Z_95 * point.standard_error:.2g}"
        self.progress.show(point.samples / planned, text)


def shortfall(cause: str, remedy: str, settings: Settings, half_width: float) -> Notice:
    goal = "tolerance" if settings.samples is None else "number of samples"
    message = f"{cause} ended the run before the {goal} was reached"
    if math.isfinite(half_width):
        message += f", at a half-width of {half_width:.2g}. {remedy}, or accept the wider interval"
    return Notice.of("tolerance-not-reached", f"{message}.")


def optimal_counts(legs: Sequence[Leg], variances: Sequence[float], half_width: float) -> list[int]:
    """The counts that reach a half-width with the least effort."""
    shares = _shares(legs, variances)
    unit = sum(v / share for v, share in zip(variances, shares, strict=True) if share)
    size = _MARGIN * unit * Z_95**2 / half_width / half_width
    return [
        max(math.ceil(min(size * share, MAX_SAMPLES)) if share else 0, leg.least)
        for leg, share in zip(legs, shares, strict=True)
    ]


def proportional_counts(legs: Sequence[Leg], samples: int) -> list[int]:
    """``samples`` of the first leg, and of the others the best numbers to go with them."""
    first, *others = _shares(legs, [leg.pilot_variance for leg in legs])
    counts = [samples]
    for leg, share in zip(legs[1:], others, strict=True):
        # Bounded, since an all but exact first leg would otherwise call for unlimited work.
        ratio = min(share / (first or math.inf), 4 * legs[0].effort / leg.effort)
        counts.append(max(math.ceil(samples * ratio), leg.least))
    return counts


def _shares(legs: Sequence[Leg], variances: Sequence[float]) -> list[float]:
    """Sample counts up to a common factor."""
    best = [math.sqrt(v * leg.caution / leg.effort) for leg, v in zip(legs, variances, strict=True)]
    first_effort = best[0] * legs[0].effort
    return [
        max(share, leg.least_effort * first_effort / leg.effort)
        for leg, share in zip(legs, best, strict=True)
    ]
