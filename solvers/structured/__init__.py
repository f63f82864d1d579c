"""The optimal policy for the human channel, found from its structure with no NLP solver."""

from nlpbench.solvers.structured.plugin import STRUCTURED
from nlpbench.solvers.structured.policy import Policy, Regime
from nlpbench.solvers.structured.policy_search import optimal_policy

__all__ = ["STRUCTURED", "Policy", "Regime", "optimal_policy"]
