"""IPOPT for the solves that a user's script makes. The loaders find this by its entry point."""

from nlpbench.solvers.ipopt.call import options_of_call
from nlpbench.solvers.ipopt.server import provide_executable

__all__ = ["options_of_call", "provide_executable"]
