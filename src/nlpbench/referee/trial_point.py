"""A point with its values and derivatives. Constraints and bounds are both limits on (g, x)."""

import math
from functools import cache, cached_property, partial
from typing import TypeAlias

import casadi
import numpy as np
from numpy.typing import NDArray

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.starts import sampling_box
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.matrices import Matrix, OverBudget, largest
from nlpbench.referee.measures import all_limits

Sides: TypeAlias = NDArray[np.int8]
"""For each constraint and then each variable: 1 at its upper limit, -1 at its lower, else 0."""

_MOST_DENSE_VARIABLES = 200
# A larger Hessian is dense if it has at most so many entries, and its triangle this share of them.
_MOST_DENSE_ENTRIES, _DENSE_SHARE = 250_000, 0.1
_MOST_NONZEROS = 3_000_000
# Large matrices may be factorized until they add up to so many nonzeros.
_USUAL_EFFORT = 150_000
_INFINITE_SLOPE = 1e8
_LEAST_MAGNITUDE = 1e-2
_COST_SAMPLES = 4


class Evaluator:
    """A problem's functions and limits, and the budget for factorizations."""

    def __init__(self, nlp: Nlp, tolerances: Tolerances) -> None:
        self.nlp, self.tolerances = nlp, tolerances
        self.rows, self.size = nlp.g_lower.size, nlp.x_lower.size
        self.lower, self.upper = all_limits(nlp)
        self.is_equality = self.lower == self.upper
        self.values = BufferedFunction(nlp.functions.values)
        self.gradient = BufferedFunction(nlp.functions.gradient)
        self._effort_left, self._allowed = _USUAL_EFFORT, 0.0

    @cached_property
    def is_small(self) -> bool:
        """Whether factorizations cost next to nothing."""
        return self.size <= _MOST_DENSE_VARIABLES and self.size * self.rows <= _MOST_DENSE_ENTRIES

    @cached_property
    def is_dense(self) -> bool:
        if self.is_small or self.size * max(self.size, self.rows) > _MOST_DENSE_ENTRIES:
            return self.is_small
        return bool(self.nlp.functions.hessian.nnz_out(0) > _DENSE_SHARE * self.size**2)

    @cached_property
    def jacobian(self) -> "_MatrixFunction":
        return _MatrixFunction(self.nlp.functions.jacobian, self.is_dense, mirror=False)

    @cached_property
    def hessian(self) -> "_MatrixFunction":
        return _MatrixFunction(self.nlp.functions.hessian, self.is_dense, mirror=True)

    def allow(self, factorizations: float) -> None:
        """Allow so many more factorizations, whatever their size."""
        self._allowed = factorizations

    def spend(self, nonzeros: int) -> None:
        """Count a factorization before it is made. This is the same on any machine."""
        self._allowed -= 1
        self._effort_left -= nonzeros
        if self._allowed < 0 and self._effort_left < 0 and not self.is_small:
            raise OverBudget


class TrialPoint:
    """A derivative that is not finite is replaced by a finite one, and `is_smooth` turns false."""

    def __init__(self, evaluator: Evaluator, x: Vector) -> None:
        self.evaluator, self.x = evaluator, x
        evaluated = evaluator.values(x=x)
        self.cost = float(evaluated["f"][0])
        self.values = np.concatenate([evaluated["g"], x])
        self.is_smooth = True

    @property
    def is_defined(self) -> bool:
        return math.isfinite(self.cost + self.values.sum())

    def at(self, x: Vector) -> "TrialPoint":
        """Another point of the same problem, put within the bounds."""
        nlp = self.evaluator.nlp
        return TrialPoint(self.evaluator, np.minimum(np.maximum(x, nlp.x_lower), nlp.x_upper))

    @cached_property
    def gradient(self) -> Vector:
        return self._finite(self.evaluator.gradient(x=self.x)["gradient"], _INFINITE_SLOPE)

    @cached_property
    def jacobian(self) -> Matrix:
        function = self.evaluator.jacobian
        return function.matrix(self._finite(function.nonzeros(x=self.x), _INFINITE_SLOPE))

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        """Multipliers of bounds, at the end, are ignored here and in `hessian`."""
        return np.asarray(self.gradient + multipliers[: self.evaluator.rows] @ self.jacobian)

    def gross_gradient(self, multipliers: Vector) -> Vector:
        """The size of the Lagrangian's gradient before its terms cancel."""
        weights = np.abs(multipliers[: self.evaluator.rows])
        return np.asarray(np.abs(self.gradient) + weights @ abs(self.jacobian))

    def hessian(self, multipliers: Vector, cost_weight: float = 1.0) -> Matrix:
        """Of the Lagrangian."""
        function, weights = self.evaluator.hessian, multipliers[: self.evaluator.rows]
        nonzeros = function.nonzeros(x=self.x, lam_f=cost_weight, lam_g=weights)
        return function.matrix(self._finite(nonzeros, infinity=0.0))

    @cached_property
    def unit(self) -> Vector:
        """A long step in each variable. Distances are measured in these units."""
        nlp = self.evaluator.nlp
        unit, width = np.maximum(1.0, np.abs(self.x)), nlp.x_upper - nlp.x_lower
        return np.where(width > 0, np.minimum(unit, width), unit)

    @cached_property
    def magnitude(self) -> Vector:
        """What each variable's rounding error is relative to, since a zero may be a difference."""
        return np.maximum(np.abs(self.x), _LEAST_MAGNITUDE * self.unit)

    @cached_property
    def reach(self) -> Vector:
        """How far a step of one unit can move each of `values`."""
        return np.concatenate([abs(self.jacobian) @ self.unit, self.unit])

    @cached_property
    def excess(self) -> Vector:
        """How far each of `values` is above its upper limit, or (negative) below its lower."""
        lower, upper = self.evaluator.lower, self.evaluator.upper
        return np.asarray(self.values - np.minimum(np.maximum(self.values, lower), upper))

    @cached_property
    def cost_range(self) -> float:
        """How much the cost differs from here, over the box that starts are drawn from."""
        lower, upper = sampling_box(self.evaluator.nlp)
        fractions = np.random.default_rng(0).random((_COST_SAMPLES, lower.size))
        changes = [abs(self.at(x).cost - self.cost) for x in lower + fractions * (upper - lower)]
        return max(filter(math.isfinite, changes), default=math.inf)

    def distance(self, other: "TrialPoint") -> float:
        return largest((other.x - self.x) / self.unit)

    def limits_within(self, slack: Vector) -> Sides:
        """The equalities, and the limits that are violated or have at most this slack."""
        below, above = self.values - self.evaluator.lower, self.evaluator.upper - self.values
        is_near = np.minimum(below, above) <= slack
        return (np.where(above <= below, 1, -1) * is_near).astype(np.int8)

    def _finite(self, numbers: Vector, infinity: float) -> Vector:
        if np.isfinite(numbers).all():
            return numbers.copy()
        self.is_smooth = False
        return np.nan_to_num(numbers, posinf=infinity, neginf=-infinity)


class _MatrixFunction:
    """A CasADi function of one sparse matrix. With `mirror`, that is a symmetric one's triangle."""

    def __init__(self, function: casadi.Function, is_dense: bool, mirror: bool) -> None:
        pattern = function.sparsity_out(0)
        if pattern.nnz() > _MOST_NONZEROS:
            raise OverBudget
        # A large function's work space is many times its result, so that is not kept.
        buffered = partial(BufferedFunction, function)
        self._buffered = cache(buffered) if is_dense else buffered
        rows = np.array(pattern.row(), dtype=np.int32)
        columns = np.arange(pattern.size2(), dtype=np.int32).repeat(np.diff(pattern.colind()))
        # The place of each entry among the nonzeros, counted from 1.
        places = np.arange(1, rows.size + 1, dtype=np.int32)
        if mirror:
            twins = rows != columns
            rows, columns = np.append(rows, columns[twins]), np.append(columns, rows[twins])
            places = np.append(places, places[twins])
        if is_dense:
            self._places: Matrix = np.zeros(pattern.shape, dtype=np.int32)
            self._places[rows, columns] = places
        else:
            from scipy.sparse import csr_array

            self._places = csr_array((places, (rows, columns)), pattern.shape)

    def nonzeros(self, **inputs: Vector | float) -> Vector:
        (output,) = self._buffered()(**inputs).values()
        return output

    def matrix(self, nonzeros: Vector) -> Matrix:
        entries, places = np.append(0.0, nonzeros), self._places
        if isinstance(places, np.ndarray):
            return entries[places]
        return type(places)((entries[places.data], places.indices, places.indptr), places.shape)
