"""A point with its values and derivatives: NumPy arrays if the problem is small, else sparse."""

import math
import time
from functools import cached_property
from typing import Any, TypeAlias

import casadi
import numpy as np
from numpy.typing import NDArray

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.tolerances import Tolerances

Matrix: TypeAlias = Any
"""A NumPy array or a SciPy `csr_array`."""
Sides: TypeAlias = NDArray[np.int8]
"""For each constraint and then each variable: 1 at its upper limit, -1 at its lower, else 0."""

ROUNDING = 8 * float(np.finfo(float).eps)
_MOST_DENSE_VARIABLES = 200
_MOST_DENSE_ENTRIES = 200_000
_MOST_NONZEROS = 3_000_000
_USUAL_EFFORT = 350_000


class OverBudget(Exception):
    """The time or the effort is used up, or the matrices are too large."""


class Evaluator:
    """A problem's functions and limits. Constraints and bounds are both limits on (g, x)."""

    def __init__(self, nlp: Nlp, tolerances: Tolerances, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._effort_left: float = _USUAL_EFFORT
        self.nlp, self.tolerances = nlp, tolerances
        self.rows, size = nlp.g_lower.size, nlp.x_lower.size
        self.lower = np.append(nlp.g_lower, nlp.x_lower)
        self.upper = np.append(nlp.g_upper, nlp.x_upper)
        self.is_equality = self.lower == self.upper
        self.is_dense = size <= _MOST_DENSE_VARIABLES and size * self.rows <= _MOST_DENSE_ENTRIES
        self.check_time()
        self.values = BufferedFunction(nlp.functions.values)
        self.gradient = BufferedFunction(nlp.functions.gradient)
        self.jacobian = _MatrixFunction(nlp.functions.jacobian, self.is_dense, mirror=False)

    @cached_property
    def hessian(self) -> "_MatrixFunction":
        return _MatrixFunction(self.nlp.functions.hessian, self.is_dense, mirror=True)

    def check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise OverBudget

    def spend(self, effort: int) -> None:
        """Effort is the rows of the sparse matrices factorized, and so the same on any machine.

        Without this limit, a large flat optimum takes ten times its solve to stay undecided.
        """
        self.check_time()
        self._effort_left -= effort
        if self._effort_left < 0:
            raise OverBudget

    def renew_effort(self, *, unlimited: bool = False) -> None:
        self._effort_left = math.inf if unlimited else _USUAL_EFFORT


class Point:
    """A derivative that is not finite is replaced by a finite one, and `is_smooth` turns false."""

    def __init__(self, evaluator: Evaluator, x: Vector) -> None:
        evaluator.check_time()
        self.evaluator, self.x = evaluator, x
        evaluated = evaluator.values(x=x)
        self.cost = float(evaluated["f"][0])
        self.values = np.concatenate([evaluated["g"], x])
        self.is_smooth = True

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.cost + self.values.sum()))

    def at(self, x: Vector) -> "Point":
        """Another point of the same problem, put within the bounds."""
        nlp = self.evaluator.nlp
        return Point(self.evaluator, np.minimum(np.maximum(x, nlp.x_lower), nlp.x_upper))

    @cached_property
    def gradient(self) -> Vector:
        return self._finite(self.evaluator.gradient(x=self.x)["gradient"], infinity=1e8)

    @cached_property
    def jacobian(self) -> Matrix:
        function = self.evaluator.jacobian
        return function.matrix(self._finite(function.nonzeros(x=self.x), infinity=1e8))

    def hessian(self, multipliers: Vector, cost_weight: float = 1.0) -> Matrix:
        """Of the Lagrangian. Multipliers of bounds, at the end, are ignored."""
        function, weights = self.evaluator.hessian, multipliers[: self.evaluator.rows]
        nonzeros = function.nonzeros(x=self.x, lam_f=cost_weight, lam_g=weights)
        return function.matrix(self._finite(nonzeros, infinity=0.0))

    @cached_property
    def unit(self) -> Vector:
        """A long step in each variable."""
        nlp = self.evaluator.nlp
        unit, width = np.maximum(1.0, np.abs(self.x)), nlp.x_upper - nlp.x_lower
        return np.where(width > 0, np.minimum(unit, width), unit)

    @cached_property
    def size(self) -> Vector:
        """What each variable's rounding error is relative to, since a zero may be a difference."""
        return np.maximum(np.abs(self.x), 1e-2 * self.unit)

    @cached_property
    def reach(self) -> Vector:
        """How far a unit step can move each of `values`."""
        return np.concatenate([abs(self.jacobian) @ self.unit, self.unit])

    @cached_property
    def excess(self) -> Vector:
        """How far each of `values` is above its upper limit, or (negative) below its lower."""
        lower, upper = self.evaluator.lower, self.evaluator.upper
        return np.asarray(self.values - np.minimum(np.maximum(self.values, lower), upper))

    def distance(self, other: "Point") -> float:
        """In units."""
        return largest((other.x - self.x) / self.unit)

    def limits_within(self, radius: float) -> Sides:
        """The equalities, and the limits that are violated or at most `radius` units away."""
        return self.limits_with_slack(radius * self.reach)

    def limits_with_slack(self, most: Vector) -> Sides:
        below, above = self.values - self.evaluator.lower, self.evaluator.upper - self.values
        is_near = np.minimum(below, above) <= most
        return (np.where(above <= below, 1, -1) * is_near).astype(np.int8)

    def _finite(self, numbers: Vector, infinity: float) -> Vector:
        if np.isfinite(numbers).all():
            return numbers.copy()
        self.is_smooth = False
        return np.nan_to_num(numbers, posinf=infinity, neginf=-infinity)


def largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0.0))


def scattered(size: int) -> Vector:
    """Fixed numbers of size 0.5 to 1.5 and either sign, in no pattern that a model would share."""
    fractions = np.sin(np.arange(1, size + 1) * 12.9898) * 43758.5453 % 2 - 1
    return np.asarray(fractions + np.copysign(0.5, fractions))


class _MatrixFunction:
    """A CasADi function of one sparse matrix. With `mirror`, that is a symmetric one's triangle."""

    def __init__(self, function: casadi.Function, is_dense: bool, mirror: bool) -> None:
        pattern = function.sparsity_out(0)
        if pattern.nnz() > _MOST_NONZEROS:
            raise OverBudget
        self._function, self._is_dense = BufferedFunction(function), is_dense
        self._shape = pattern.shape
        rows, columns = (np.array(places, dtype=np.int32) for places in pattern.get_triplet())
        self._sources = np.arange(rows.size)
        if mirror:
            twins = np.flatnonzero(rows != columns)
            rows, columns = np.append(rows, columns[twins]), np.append(columns, rows[twins])
            self._sources = np.append(self._sources, twins)
        self._places = rows, columns

    def nonzeros(self, **inputs: Vector | float) -> Vector:
        (output,) = self._function(**inputs).values()
        return output

    def matrix(self, nonzeros: Vector) -> Matrix:
        if self._is_dense:
            matrix = np.zeros(self._shape)
            matrix[self._places] = nonzeros[self._sources]
            return matrix
        from scipy.sparse import csr_array

        return csr_array((nonzeros[self._sources], self._places), self._shape)
