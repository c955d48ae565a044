"""The method's tuned numbers, each with its reason.

None of them can bias a price: they change only its variance and its cost. ``Read`` hands a
``Tuning`` down through a private field, and ``benchmarks/ablation.py`` varies each number in turn.
Work is in nominal nanoseconds, which are counted and not timed, so plans are the same everywhere.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ControlSettings:
    """Which control families are used, and how their instruments are spread."""

    without: tuple[str, ...] = ()  # the names of families to leave out
    # A contract that is no call or put gets a grid across its training paths. More instruments
    # cost more time than they save. A knot is a digital and an option, so fewer will do.
    grid_digitals: int = 11
    grid_knots: int = 4
    grid_tail: float = 0.004  # the share of the paths that lie beyond each end
    # Their least width, as a share of their spacing. Narrower ones add up to a line with ripples,
    # and wider ones cannot follow a bend.
    grid_width: float = 0.4
    # Beside a user's payoff's own kinks, there is room for two boundaries and their smoothed twins.
    learnt_knots: int = 4
    most_barriers: int = 3  # of one date: a note has a coupon's, a call's and a knock-in's
    many_stages: int = 16  # from here on, the next date and the last do not span the rest
    # Two nodes of the common factor cannot stand for more than the rest of a later variance.
    least_own_variance: float = 0.25


@dataclass(frozen=True)
class FitSettings:
    """How the backward regression weighs its training paths."""

    # Every column is in money, so a coefficient is of order 1. These are the ridge's priors.
    feature_prior: float = 3.0
    variate_prior: float = 1.0
    # This share of the decisions counts as near the exercise boundary. On few stages the margins
    # are wider, so the policy takes the second number over the stages, up to the third.
    near_share: float = 0.1
    near_in_all: float = 10.0
    widest_share: float = 0.25
    fewest_near: int = 200  # paths, so that the weighted fit has some to stand on
    far_weight: float = 0.003  # in the policy's fit: enough to keep it sane far from the boundary
    ended_weight: float = 0.05  # in the controls' fit, for the paths that the policy ends
    # Each stage withholds this share of a path's miss from the next target, as TD(λ) does. That
    # saves a fifth on many dates. Over very many, the fit's own errors would add up, so the share
    # is at most the second number over the stages.
    most_withheld: float = 0.25
    withheld_in_all: float = 15.0
    # This share of the paths starts away from today's prices, so that a distant strike or barrier
    # sees some. Their low weight lets them inform the far states without ruling the near ones.
    dispersed_share: float = 0.25
    dispersed_weight: float = 0.25


@dataclass(frozen=True)
class SelectionSettings:
    """Which decisions the regret term examines. Errors are in units of ``Selector.error``."""

    # A decision that passes the first screen gets this many trial paths. They change little for a
    # good policy. Under a poor one the regrets have five to ten times the variance without them.
    trial_paths: int = 8
    # The first screen passes this many times too many, which leaves the trial some to choose from.
    headroom: float = 2.0
    # These floors bound the weights. A path's continuations share the first among them.
    least_score: float = 0.07
    least_second_chance: float = 0.1
    # However quiet the paths that were seen, they may have missed a rare jump.
    least_error: float = 0.2
    least_error_on_one_path: float = 0.35
    # No path goes on after an exercise to show the error there, so it is taken to be large.
    error_at_exercise: float = 1.5
    # A trial that bears out a continuation by this many standard errors halves its score.
    clearance: float = 3.0


@dataclass(frozen=True)
class TreeSettings:
    """How a node values its decision. Limits are at level 0, in units of ``Selector.error``."""

    # Roots are cheap beside their trees, so they select fewer decisions than other nodes do.
    root_intensity: float = 0.7
    # Later regrets hardly count in judging whether a decision was wrong, since noise inside a hinge
    # makes a term that only rare high levels take back.
    judging_limit: float = 0.1
    # They count almost in full in what a wrong exercise lost, so that every run sees them. After a
    # wrong continuation they only lessen the loss, and a narrower limit will do.
    exercise_limit: float = 24.0
    continuation_limit: float = 3.0


@dataclass(frozen=True)
class RegretSettings:
    """How the pilot sizes the regret term."""

    selection: SelectionSettings = SelectionSettings()
    tree: TreeSettings = TreeSettings()
    # An inner estimate's noise is this share of the regression's error, so that level 0 mostly
    # judges a decision rightly. A mean of fewer paths than the least is too heavy-tailed.
    inner_noise: float = 0.4
    fewest_inner_paths: int = 16
    # Every level above 0 has this share of its geometric chance, so a node has 1.7 children.
    thinning: float = 0.25
    # A tree may expect this many decisions. Larger ones make the work of a sample heavy-tailed.
    largest_tree: float = 30.0
    # The weights of skipped decisions multiply down a tree, so the run is in doubt if the intensity
    # must fall below this.
    least_intensity: float = 0.2
    # A policy is plainly poor if its error is this share of a path's noise. It is then wrong on
    # long runs of dates, and needs the second intensity in full: at 1, a run misses the end of such
    # chains, and is too low by many standard errors.
    poor_policy: float = 0.5
    poor_intensity: float = 2.0


@dataclass(frozen=True)
class Budget:
    """How a run's work is divided among the fit, the pilots and the two terms."""

    # A precaution, such as a pilot or a least count, may take this much work. Under a deadline it
    # may take this share of the time instead, so that a handful of them leave most for sampling.
    precaution_effort: float = 3e9
    precaution_share: float = 0.08

    # The first fit has this many paths for each coefficient, which keeps a regression stable.
    paths_a_coefficient: float = 28.0
    smallest_first_fit: int = 1024
    largest_first_fit: int = 4096
    # At a half-width of this share of the scale the fit is most of the run, and a third will do.
    loose_tolerance: float = 5e-4
    # Larger fits take these shares of each term's work. The regrets shrink much faster with the
    # size of the fit than the noise of the policy's paths does.
    policy_fit_share: float = 0.06
    regret_fit_share: float = 0.3
    # The regrets' variance is known too roughly to call for more than this many times the last fit.
    leap: float = 4.0
    # A fit is made again only on this many times as many paths, since the last one is then wasted.
    worth_refitting: float = 2.5
    # A fit runs on the client alone, so on a cluster a larger one would keep the workers waiting.
    largest_fit: int = 1 << 18
    # A fit is planned for at most this share of the deadline. On a slow machine it is given up
    # when only the second share of the time is left.
    fit_share: float = 0.2
    kept_for_sampling: float = 0.4
    # A shocked market keeps the base market's rule while the variance of its paths, and the squared
    # error of its continuation values, are at most this many times as large there.
    worst_borrowed: float = 2.0

    # A pilot of this many paths gives their variance to about a tenth.
    pilot_paths: int = 2048
    # The paths' variance is believed once there are this many, and so many of them carry it.
    least_paths: int = 4096
    carriers: int = 50
    # The search for rare payments may take this many times the paths that would rule them out.
    search: float = 10.0
    # The regrets' variance is believed after this many samples, of which so many had a decision.
    least_roots: int = 400
    least_decisions: int = 100
    # An inner estimate has at most this share of the run's paths, within these limits, so that a
    # short run can afford its least number of decisions.
    inner_share: float = 1 / 400
    most_inner_paths: tuple[int, int] = (40, 1024)
    # Regret samples are heavy-tailed, so a pilot understates their variance. The allocation takes
    # it to be this many times larger, and gives them at least this share of the policy term's work.
    regret_caution: float = 4.0
    least_regret_share: float = 0.15

    # Sobol points must cut the variance this many times to be used. A draw costs more, and an error
    # that comes from a few dozen blocks has to be widened; each takes nearly a tenth.
    least_sobol_gain: float = 1.2
    # Where nobody has a choice, a long run tries paths with and without the control variates, to
    # find out whether those are worth their cost. Each trial takes this share of the run's work.
    comparison_share: float = 0.04


@dataclass(frozen=True)
class Tuning:
    """All the settings of the anchored method."""

    controls: ControlSettings = ControlSettings()
    fit: FitSettings = FitSettings()
    regret: RegretSettings = RegretSettings()
    budget: Budget = Budget()
