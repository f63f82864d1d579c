"""Whether a problem's functions may have a kink or a jump in a box."""

import numpy as np

from nlpbench.core.graph import Indices
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.referee.proofs.intervals import COMPARISONS, LOGICAL, Interval
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import stages_of

_PIECEWISE = {"abs", "floor", "ceil", "min", "max", "choice", *COMPARISONS, *LOGICAL}


def has_kink(stored: StoredProblem, rows: Indices, box: Interval) -> bool:
    """Whether the cost or one of these constraints may switch to another formula in the box."""
    graph = stored.graph
    if not any(kind.operation in _PIECEWISE for kind in graph.kinds):
        return False
    stages = stages_of(graph)
    ranges = Ranges(graph, stages, box)
    is_truth = np.array([kind.operation in (*COMPARISONS, *LOGICAL) for kind in graph.kinds])
    switches = np.zeros(graph.depth.size, dtype=bool)
    for stage in (stage for stage in stages if stage.operation in _PIECEWISE):
        lower, upper = ranges.operands(stage)
        if stage.operation in ("floor", "ceil"):
            found = np.ceil(lower) <= upper
        elif stage.operation in ("min", "max", *COMPARISONS):
            found = (lower[:-1] <= upper[1:]) & (lower[1:] <= upper[:-1])
        else:  # these switch where an operand passes through 0
            found = (lower <= 0) & (upper >= 0)
            if stage.operation != "abs":
                found &= ~is_truth[graph.kind[stage.child]]
        switches[stage.nodes] = found[0] if stage.operation == "choice" else found.any(axis=0)
    roots = np.append(stored.cost, stored.rows[rows])
    return bool(switches.any() and switches[graph.operations_under(roots)].any())
