"""AC optimal power flow: the cases of PGLib-OPF, and a model that takes any MATPOWER file."""

from nlpbench.models.opf.collection import OWN_CASE, PglibCases

__all__ = ["CASES", "OWN_CASE"]

CASES = PglibCases()
