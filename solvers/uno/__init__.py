"""Uno, a framework of SQP and interior-point methods."""

from nlpbench.solvers.uno.solver import UNO

__all__ = ["UNO"]
