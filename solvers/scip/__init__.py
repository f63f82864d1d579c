"""SCIP, a global solver."""

from nlpbench.solvers.scip.solver import SCIP

__all__ = ["SCIP"]
