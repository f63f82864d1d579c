"""IPOPT: in process, as an executable, and for the earlier solves of scripts."""

from nlpbench.solvers.ipopt.in_process import IPOPT, IPOPT_THOROUGH

__all__ = ["IPOPT", "IPOPT_THOROUGH"]
