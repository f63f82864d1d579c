"""One solve of one problem, with what the tests of a diagnosis share."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from nlpbench.core.graph import Indices
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options
from nlpbench.core.tolerances import Tolerances
from nlpbench.diagnosis.node_values import Nodes
from nlpbench.referee.judge import Judgement, as_vector
from nlpbench.referee.matrices import Matrix
from nlpbench.referee.measures import tolerated_limits


@dataclass(frozen=True, eq=False)
class Case:
    """Rows are numbered as the constraints, with the objective last."""

    nlp: Nlp
    start: Vector
    claim: Claim
    judgement: Judgement
    tolerances: Tolerances = field(default_factory=Tolerances)
    options: Options = field(default_factory=dict)
    """The solver's."""
    course: Sequence[tuple[float, float]] = ()
    """The objective and the violation at each step, as far as they are known."""
    last_points: Sequence[Vector] = ()
    """The last few steps, if the solver shows them."""
    is_feasible: bool = False
    """Whether another solve has found a verified point."""
    deadline: float = math.inf
    """By `time.monotonic`."""
    solver_name: str = ""

    @property
    def is_solved(self) -> bool:
        return self.judgement.verdict == "stationary"

    def for_ipopt(self, option: str) -> str:
        """The option in parentheses if the solver takes IPOPT's options, and otherwise nothing."""
        return f" ({option})" if self.solver_name.startswith(("ipopt", "pounce")) else ""

    def seconds_left(self) -> float:
        """Raises TimeoutError if there are none."""
        if (seconds := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError
        return min(seconds, 1e9)

    @cached_property
    def end(self) -> Vector:
        """The solver's point, or else the last finite one that it is known to have been at."""
        for x in (as_vector(self.claim.x), *reversed(self.last_points)):
            if x is not None and x.size == self.start.size and np.isfinite(x).all():
                return x
        return self.start

    @cached_property
    def nodes(self) -> Nodes:
        """The value of every expression at the end."""
        return Nodes(self.nlp.stored, self.end)

    @cached_property
    def sides(self) -> Vector:
        """For each constraint and then each variable, at the end: 1 if it is at or above its upper
        limit, -1 if it is at or below its lower one, and else 0."""
        nlp = self.nlp
        values = np.append(nlp.constraints(self.end), self.end)
        lower, upper = limits_of(nlp)
        least, most = tolerated_limits(nlp, self.tolerances.feasibility)
        is_above, is_below = upper - values <= most - upper, values - lower <= lower - least
        return np.asarray(np.where(is_above, 1.0, -1.0 * is_below))

    def slopes(self, x: Vector) -> sparse.csr_array:
        """The gradient of each row, with 0 where it is not finite."""
        rows = [self.nlp.jacobian(x), sparse.csr_array(self.nlp.gradient(x)[None])]
        slopes = sparse.csr_array(sparse.vstack(rows))
        np.nan_to_num(slopes.data, copy=False, posinf=0.0, neginf=0.0)
        return slopes

    def row_names(self, rows: Indices) -> tuple[str, ...]:
        names = (*self.nlp.constraint_names, self.nlp.stored.objective_name)
        return tuple(names[row] for row in rows)

    def variable_names(self, columns: Indices) -> tuple[str, ...]:
        return tuple(self.nlp.variable_names[column] for column in columns)

    def bound(self, column: int, side: float) -> str:
        """Such as `x <= 40`."""
        name = self.nlp.variable_names[column]
        if side > 0:
            return f"{name} <= {self.nlp.x_upper[column]:g}"
        return f"{name} >= {self.nlp.x_lower[column]:g}"


def limits_of(nlp: Nlp) -> tuple[Vector, Vector]:
    """The lower and the upper limits of the constraints and then the variables."""
    return np.append(nlp.g_lower, nlp.x_lower), np.append(nlp.g_upper, nlp.x_upper)


def excess(nlp: Nlp, x: Vector) -> Vector:
    """How far each constraint and then each variable is beyond its limits."""
    values = np.append(nlp.constraints(x), x)
    return np.asarray(np.abs(values - values.clip(*limits_of(nlp))))


def largest_in_rows(matrix: Matrix) -> Vector:
    """The largest size in each row, and 0 for an empty one."""
    entries, largest = sparse.coo_array(matrix), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest
