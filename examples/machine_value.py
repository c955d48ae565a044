"""A nested expectation that is not an option: a machine's value in a dynamic logit model.

At the end of each of two years, the owner either scraps the machine or runs it for another year;
after the third it is scrapped. Wear grows at random and eats into the profit. Each choice also
carries a Gumbel taste shock, which makes the value of a choice between a and b equal to
log(exp(a) + exp(b)). That is smooth, so READ's variance is finite.
"""

import numpy as np

import readprice as rp

SCRAP = 1.0
DISCOUNT = 0.9
WEAR_MEAN, WEAR_DEVIATION = 0.5, 1.0  # of a year's change


def simulate(history, size, rng):
    """The wear a year later. ``history`` holds the earlier years, one row for each path."""
    wear = history[-1] if history else 0.0
    return wear + rng.normal(WEAR_MEAN, WEAR_DEVIATION, size)


def profit(history):
    return 1.0 - history[-1]


def choose(history, next_year):
    """``next_year`` stands for the expected value of the machine a year later."""
    return profit(history) + np.logaddexp(SCRAP, DISCOUNT * next_year)


def retire(history):
    return profit(history) + SCRAP


problem = rp.NestedExpectation(simulate, [choose, choose, retire])

unbiased = rp.estimate_read(problem, tolerance=0.005, seed=1)
print(unbiased)

# Nested Monte Carlo at a like cost. Its interval is as confident, and misses.
nested = rp.estimate_nmc(problem, sizes=(500_000, 3, 3), seed=1)
print(nested)


def by_quadrature(wear, functions):
    """The exact value, within reach only because the state is a single number."""
    steps, masses = np.polynomial.hermite_e.hermegauss(40)
    later = np.add.outer(wear, WEAR_MEAN + WEAR_DEVIATION * steps)
    inner = [by_quadrature(later, functions[1:])] if functions[1:] else []
    return functions[0]((later,), *inner) @ masses / masses.sum()


exact = by_quadrature(0.0, problem.functions)
print(f"exact value: {exact:.4f}")
