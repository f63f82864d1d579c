"""A proven upper bound on the human channel's objective, which uses none of the lemmas."""

from nlpbench.solvers.dual_bound.plugin import DUAL_BOUND

__all__ = ["DUAL_BOUND"]
