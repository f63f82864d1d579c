"""Testing the paper's lemmas on schedules that IPOPT found without them."""

from nlpbench.benchmarks.lemmas.experiment import check_lemmas
from nlpbench.benchmarks.lemmas.verdict import Findings

__all__ = ["Findings", "check_lemmas"]
