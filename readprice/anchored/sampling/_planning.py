"""Fitting a policy that suits the run, and measuring both terms on discarded samples.

A larger fit lowers the variance of both terms, and pays only if the run is long. So the first fit
is small, a pilot predicts the run's work, and the policy is fitted again on a share of that work.
All sizes come from counted work, in nominal nanoseconds, so one seed gives one plan anywhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from readprice.anchored import (
    RareEvents,
    paths_to_rule_out_payment,
    paths_to_see_payment,
)
from readprice.anchored.fit import Fit, train
from readprice.anchored.paths import Policy, Simulator
from readprice.anchored.regret import FULL_PILOT, Calibration, calibrate
from readprice.core import (
    FEWEST_BLOCKS,
    Floats,
    Keyed,
    Moments,
    ReadSampler,
    Sampler,
    Tally,
    Term,
    block_size,
    generator,
    optimal_counts,
    proportional_counts,
)
from readprice.runtime import Run

_TRAINING_STREAM, _PILOT_STREAM = 100, 101  # They are apart from the terms' streams, 0 and 1.
# A training path costs this many pricing paths, and at each stage this many nominal nanoseconds for
# every entry of the regression's Gram matrix.
_TRAINING_COST, _GRAM_EFFORT = 4.0, 0.02
_TRAINING_NUMBERS = 3e7  # A fit may hold this many numbers at once.
_MOST_FITS = 4
# However short the deadline, a fit and a sample variance need this many paths.
_FEWEST_TRAINING, _FEWEST_PATHS = 256, 128


@dataclass(frozen=True)
class Training:
    """How to fit. Without ``paths`` or ``seed``, the size of the fit follows that of the run."""

    paths: int | None = None
    handicap: float = 0.0  # As a check of the regrets, exercise early by this share of the scale.
    seed: int | None = None
    attempt: int = 0  # Each fit of one run has training paths of its own.


@dataclass(frozen=True, eq=False)
class Plan:
    """A fitted policy, and the two terms that are ready to be sampled."""

    training: Training  # It gives the same training paths again.
    fit: Fit
    policy: Policy
    policy_term: Term
    rare: RareEvents
    controlled: bool = True  # The policy term uses the control variates.
    calibration: Calibration | None = None  # There is none if nobody has a choice.
    regret_term: Term = field(default_factory=lambda: Term(_zeros, 2, 1.0, _zeros(2)))

    @property
    def terms(self) -> tuple[Term, Term]:
        return self.policy_term, self.regret_term

    @property
    def guess(self) -> float:
        return float(sum(term.pilot.moments.mean for term in self.terms))

    @property
    def strained(self) -> bool:
        return self.calibration is not None and self.calibration.strained


def _zeros(count: int, *_: object) -> Tally:
    return Tally(Moments(count))


def most_training_paths(assets: int) -> int:
    return int(_TRAINING_NUMBERS / (assets + 110))


def plan_run(
    simulator: Simulator, run: Run, training: Training, half_width: Callable[[float], float]
) -> Plan:
    """Start with a small fit, and fit again while the run will be long enough to repay it."""
    planner = _Planner(simulator, run, half_width, training.paths is None and training.seed is None)
    seed = run.settings.seed if training.seed is None else training.seed
    draft = planner.draft(replace(training, paths=training.paths or planner.first_paths, seed=seed))
    plan = None
    try:
        if planner.budget.comparison_share and not simulator.timeline.choice_dates:
            with run.stop.leaving(planner.budget.kept_for_sampling):
                draft = planner.cheapest(draft)
        # The policy term alone may call for a larger fit, which saves a pilot of the regrets.
        while draft.controlled and (larger := planner.larger(draft)):
            draft = larger
        plan = planner.completed(draft)
        while plan.calibration and (larger := planner.larger(plan)):
            plan = planner.completed(larger)
    except KeyboardInterrupt:  # The pilots make an estimate that is worth handing back.
        run.stop.interrupted = True
    return plan or planner.completed(draft)


def plan_beside(base: Plan, simulator: Simulator, run: Run) -> Plan:
    """Plan for the same contract in a nearby market, to be paired with ``base``.

    A rule is a function of the prices, so the base market's serves if it is about as good here.
    Otherwise the policy is fitted on the same training paths, and differs only as the markets do.
    The pilots are short, since the base market's have sized the run.
    """
    planner, budget = _Planner(simulator, run), simulator.tuning.budget
    count = planner.affordable(budget.pilot_paths / 4, 4 * planner.path_effort, _FEWEST_PATHS)

    def drafted(fit: Fit) -> Plan:
        policy = Policy(simulator, fit.rule)
        sampler = partial(policy, controlled=base.controlled)
        pilot = planner.pilot(sampler, count, generator(run.settings.seed, _PILOT_STREAM))
        term = replace(base.policy_term, sampler=sampler, pilot=pilot, unseen=planner.rare.on_paths)
        term = replace(term, effort=pilot.effort_per_sample)
        return Plan(base.training, fit, policy, term, planner.rare, base.controlled)

    def calibrated(draft: Plan) -> Plan:
        if not simulator.timeline.choice_dates:
            return draft
        inner_paths = base.calibration.tree.inner_paths if base.calibration else 0
        return planner.with_regrets(draft, inner_paths)

    known = base.policy_term.pilot
    # A pilot cannot judge a rule while most of the error lies in events that no path has met.
    can_judge = base.policy_term.unseen(known) ** 2 <= known.moments.sum2
    if can_judge and _shapes(base.fit.rule) == _shapes(simulator.blank_rule()):
        draft, worst = drafted(base.fit), budget.worst_borrowed
        if draft.policy_term.pilot.moments.variance <= worst * known.moments.variance:
            plan = calibrated(draft)
            if _squared_error(plan) <= worst * _squared_error(base) and not plan.strained:
                return plan
    return calibrated(drafted(planner.fit(base.training)))


def _shapes(rule: Sequence[Floats]) -> list[tuple[int, ...]]:
    return [part.shape for part in rule]


def _squared_error(plan: Plan) -> float:
    """Return the mean squared error of the continuation values, as the pilot measured it."""
    return float(np.square(plan.calibration.tree.selector.error).mean()) if plan.calibration else 0


class _Planner:
    def __init__(
        self,
        simulator: Simulator,
        run: Run,
        half_width: Callable[[float], float] = lambda value: math.inf,
        may_refit: bool = False,
    ) -> None:
        run.stop.on_cancel(simulator.call_off)
        self.simulator, self.run, self.half_width = simulator, run, half_width
        self.may_refit, self.budget = may_refit, simulator.tuning.budget
        self.rare = RareEvents.of(simulator.timeline)
        self.path_effort = simulator.step_effort * simulator.timeline.dates
        gram = _GRAM_EFFORT * simulator.stages * (simulator.features + simulator.variates) ** 2
        self.training_effort = _TRAINING_COST * self.path_effort + gram
        self.allowed_effort = 1e9 * (run.settings.max_seconds or math.inf)

    def affordable(self, wanted: float, effort: float, least: int) -> int:
        """Return as many of the wanted samples as one precaution may cost."""
        most = self.budget.precaution_effort
        if self.run.settings.max_seconds:
            most = self.budget.precaution_share * self.allowed_effort
        return max(math.ceil(min(wanted, most / effort)), least)

    def counts(self, terms: Sequence[Term], guess: float) -> list[int]:
        if (samples := self.run.settings.samples) is not None:
            return proportional_counts(terms, samples)
        return optimal_counts(terms, [t.pilot_variance for t in terms], self.half_width(guess))

    def pilot(self, sampler: Sampler, count: int, rng: np.random.Generator) -> Tally:
        threads = self.run.threads
        halves = threads.map(lambda part: sampler(count // 2, part, threads.stop), rng.spawn(2))
        return halves[0] + halves[1]

    @property
    def first_paths(self) -> int:
        simulator, budget = self.simulator, self.budget
        wanted = budget.paths_a_coefficient * (simulator.features + simulator.variates)
        paths = min(wanted, budget.largest_first_fit)
        loose = self.half_width(0.0) >= budget.loose_tolerance * simulator.timeline.scale
        if loose and self.run.settings.tolerance:
            paths /= 3
        paths = max(paths, budget.smallest_first_fit)
        return self.affordable(paths, self.training_effort, _FEWEST_TRAINING)

    def fit(self, training: Training) -> Fit:
        assert training.paths is not None and training.seed is not None
        self.run.progress.show(0, "fitting the policy")
        rng = generator(training.seed, _TRAINING_STREAM, training.attempt)
        fit = train(self.simulator, training.paths, rng, self.run.threads)
        return fit.lowered(self.simulator, training.handicap) if training.handicap else fit

    def draft(self, training: Training) -> Plan:
        """Fit a policy and measure its paths. The regret term is still missing."""
        fit = self.fit(training)
        policy, wanted = Policy(self.simulator, fit.rule), max(self.budget.pilot_paths, fit.paths)
        count = self.affordable(wanted, 4 * self.path_effort, _FEWEST_PATHS)
        return Plan(
            training, fit, policy, self.policy_term(policy, count, training.attempt), self.rare
        )

    def larger(self, plan: Plan) -> Plan | None:
        """Draft a fit of the size that this plan's run would repay, if that is much larger."""
        training, budget, size = plan.training, self.budget, plan.fit.paths
        if not self.may_refit or training.attempt + 1 == _MOST_FITS:
            return None
        each = self.training_effort
        counts = self.counts(plan.terms, plan.guess)
        policy, regret = (
            n * term.effort / each for n, term in zip(counts, plan.terms, strict=True)
        )
        for_regrets = math.inf if plan.strained else budget.regret_fit_share * regret
        paths = min(
            budget.policy_fit_share * policy + min(for_regrets, budget.leap * size),
            budget.fit_share * self.allowed_effort / each,
            budget.largest_fit,
            most_training_paths(self.simulator.timeline.assets),
        )
        if paths >= budget.worth_refitting * size:
            with self.run.stop.leaving(budget.kept_for_sampling):
                return self.draft(replace(training, paths=int(paths), attempt=training.attempt + 1))
        return None

    def policy_term(self, sampler: Sampler, count: int, stream: int) -> Term:
        """Measure paths on Sobol points, and keep the points if they save more than they cost.

        One pilot shows both, since the spread of its paths is what pseudo-random ones would have.
        """
        largest = self.simulator.largest_block
        rng = generator(self.run.settings.seed, _PILOT_STREAM, stream, 0)
        pilot = self.pilot(partial(sampler, block=block_size(count, largest)), count, rng)
        if not pilot.moments.variance > self.budget.least_sobol_gain * pilot.variance:
            pilot, largest = replace(pilot, blocks=Keyed()), 1
        least, effort = self.least_paths(pilot), pilot.effort_per_sample
        return Term(sampler, least, effort, pilot, unseen=self.rare.on_paths, largest_block=largest)

    def least_paths(self, pilot: Tally) -> int:
        """Return a count at which many paths carry the variance, and many end in the money."""
        count, effort, budget = pilot.moments.count, pilot.effort_per_sample, self.budget
        paying = pilot.detail.paying
        carrying = budget.carriers * count / pilot.moments.effective_count
        reassuring = paths_to_rule_out_payment(self.simulator.timeline, self.run.settings)
        searching = max(carrying, paths_to_see_payment(paying, count))
        wanted = max(min(searching, budget.search * reassuring), budget.least_paths)
        if paying >= budget.carriers:
            wanted = max(wanted, carrying)
        least = self.affordable(wanted, effort, 4 * _FEWEST_PATHS)
        # Where no path pays, the search is the whole run, and may cost far more than a precaution.
        return least if paying else self.affordable(reassuring, effort / 30, least)

    def expected_paths(self, term: Term) -> float:
        """Return the size of a run that had only this term."""
        wanted = self.counts([term], float(term.pilot.moments.mean))[0]
        return min(wanted, self.allowed_effort / term.effort)

    def cheapest(self, draft: Plan) -> Plan:
        """Drop the control variates, if that gives the whole run less variance × work.

        Sobol points do much of the same job, on paths that are several times cheaper without
        controls. Their gain grows with the block, so a long run tries both ways on larger blocks.
        Each trial has the same work, which is a share of the run that looks the shorter.
        """
        spent = self.training_effort * draft.fit.paths + draft.policy_term.pilot.effort
        if self.expected_paths(draft.policy_term) * draft.policy_term.effort < spent:
            return draft
        plain, count = partial(draft.policy, controlled=False), self.budget.pilot_paths
        count = self.affordable(count, 4 * self.path_effort, _FEWEST_PATHS)
        ways = draft.policy_term, self.policy_term(plain, count, _MOST_FITS)
        work = self.budget.comparison_share * min(self.expected_paths(x) * x.effort for x in ways)

        def tried(term: Term) -> Term:
            count = int(min(work / term.effort, FEWEST_BLOCKS * self.simulator.largest_block))
            if count < 2 * term.pilot.moments.count:
                return term
            return self.policy_term(term.sampler, count, _MOST_FITS + 1)

        def cost(term: Term) -> float:
            variance = term.pilot.error**2 * term.pilot.moments.count
            return variance * (term.effort + spent / self.expected_paths(term))

        controlled, without = map(tried, ways)
        if cost(without) < cost(controlled):
            return replace(draft, policy_term=without, controlled=False)
        return replace(draft, policy_term=controlled)

    def completed(self, draft: Plan) -> Plan:
        """Add the regret term and its pilot, if somebody has a choice."""
        if not self.simulator.timeline.choice_dates:
            return draft
        self.run.progress.show(0, "pilot")
        paths = self.expected_paths(draft.policy_term)
        plan = self.with_regrets(draft, int(self.budget.inner_share * paths))
        rng = generator(self.run.settings.seed, _PILOT_STREAM, draft.training.attempt, 2)
        pilot = self.pilot(plan.regret_term.sampler, plan.regret_term.least // 3, rng)
        return replace(plan, regret_term=replace(plan.regret_term, pilot=pilot))

    def with_regrets(self, draft: Plan, most_inner_paths: int) -> Plan:
        budget = self.budget
        calibration = calibrate(
            draft.policy,
            draft.fit.noise,
            self.affordable(FULL_PILOT, self.path_effort, 0) / FULL_PILOT,
            int(np.clip(most_inner_paths, *budget.most_inner_paths)),
            generator(self.run.settings.seed, _PILOT_STREAM, draft.training.attempt, 1),
            self.run.threads,
            self.simulator.tuning.regret,
        )
        effort = calibration.root_steps * self.simulator.step_effort
        roots = min(budget.least_decisions / calibration.live_share, 2 * draft.policy_term.least)
        term = Term(
            ReadSampler(calibration.tree, [calibration.law], coupled=True),
            self.affordable(max(roots, budget.least_roots), effort, _FEWEST_PATHS),
            effort,
            caution=budget.regret_caution,
            least_effort=budget.least_regret_share,
            unseen=self.rare.in_regrets,
        )
        return replace(draft, calibration=calibration, regret_term=term)
