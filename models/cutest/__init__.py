"""The CUTEst problems, traced into Pyomo from their Python translation, S2MPJ."""

from nlpbench.models.cutest.collection import CutestProblems

PROBLEMS = CutestProblems()
