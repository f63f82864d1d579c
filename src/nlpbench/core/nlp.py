"""A compiled nonlinear program."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.functions import Functions
from nlpbench.core.model import Kind, Params, Size
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.symbolic import Symbolic
from nlpbench.errors import UnsupportedError

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel
    from scipy.sparse import csc_array

Vector = NDArray[np.float64]


class PyomoForm(NamedTuple):
    """A Pyomo model, with its variables and constraints in the problem's order."""

    model: ConcreteModel
    variables: tuple[Any, ...]
    constraints: tuple[Any, ...]


@dataclass(frozen=True)
class Deferred:
    """Stands for the value of one of the `pyomo_` fields, which is made when it is read."""

    make: Callable[[], Any]


class _MaybeDeferred:
    """A dataclass field that may hold a `Deferred`, and has no default."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, nlp: object, _owner: type) -> Any:
        if nlp is None:
            raise AttributeError(self._name)
        value = vars(nlp)[self._name]
        return value.make() if isinstance(value, Deferred) else value

    def __set__(self, nlp: object, value: Any) -> None:
        vars(nlp)[self._name] = value


@dataclass(frozen=True, eq=False, repr=False)
class Nlp:
    """Minimize `cost(x)` with `g_lower <= constraints(x) <= g_upper`, `x_lower <= x <= x_upper`.

    The cost is the model's objective, negated if the model maximizes. Missing bounds are infinite.
    Outside a function's domain, values are NaN.
    """

    sense: Literal["min", "max"]
    variable_names: tuple[str, ...]
    constraint_names: tuple[str, ...]
    x_initial: Vector
    x_lower: Vector
    x_upper: Vector
    g_lower: Vector
    g_upper: Vector
    symbolic: Symbolic
    """Built on first use, which is slow for a large model."""
    pyomo_model: _MaybeDeferred = _MaybeDeferred()
    """Made on first use, which imports Pyomo. All solvers share it, so leave it as it is."""
    pyomo_variables: _MaybeDeferred = _MaybeDeferred()
    pyomo_constraints: _MaybeDeferred = _MaybeDeferred()
    model_name: str | None = None
    """The name of the installed model that this problem came from, if it came from one."""
    params: Params = field(default_factory=dict)
    source_file: Path | None = None
    """The file that this problem was loaded from, if any."""
    problem_name: str = ""
    """What the run calls this problem."""
    compiled: Functions | None = None
    """What the compiler made. It is the `functions` unless `symbolic` has been replaced."""
    _stored: StoredProblem | None = None

    @property
    def stored(self) -> StoredProblem:
        """The plain data that this was made from. It is internal, and no part of the API."""
        if self._stored is None:
            raise UnsupportedError("this Nlp was not made by nlpbench, so it has no stored form")
        return self._stored

    def labelled(self, **facts: object) -> Nlp:
        """A copy with another name or origin. Unlike `replace`, it shares what is built already."""
        other = copy(self)
        vars(other).update(facts)
        return other

    @property
    def sign(self) -> float:
        """The factor that turns the cost into the model's objective, and back."""
        return -1.0 if self.sense == "max" else 1.0

    @property
    def size(self) -> Size:
        kind: Kind
        if self.g_lower.size:
            kind = "linear" if self.functions.constraints_are_linear else "nonlinear"
        else:
            has_bounds = np.isfinite(self.x_lower).any() or np.isfinite(self.x_upper).any()
            kind = "bounded" if has_bounds else "unconstrained"
        return Size(self.x_lower.size, self.g_lower.size, kind)

    @property
    def g_constant(self) -> Vector:
        """The constant term of each constraint's body, which could as well be in its limits."""
        return self.functions.g_constant

    @cached_property
    def functions(self) -> Functions:
        if self.compiled is not None and self.compiled.symbolic is self.symbolic:
            return self.compiled
        return Functions.of(self.symbolic)

    def cost(self, x: ArrayLike) -> float:
        self.functions.meter.calls["objective"] += 1
        return float(self._values(x=x)["f"][0])

    def constraints(self, x: ArrayLike) -> Vector:
        self.functions.meter.calls["constraint"] += 1
        return self._values(x=x)["g"].copy()

    def gradient(self, x: ArrayLike) -> Vector:
        """The gradient of the cost."""
        self.functions.meter.calls["gradient"] += 1
        return self._gradient(x=x)["gradient"].copy()

    def jacobian(self, x: ArrayLike) -> csc_array:
        """The sparse Jacobian of the constraints, with a row for each."""
        self.functions.meter.calls["jacobian"] += 1
        self._jacobian(x=x)
        return self._jacobian.sparse_output("jacobian")

    def hessian(self, x: ArrayLike, multipliers: ArrayLike, cost_weight: float = 1.0) -> csc_array:
        """The sparse, symmetric Hessian of `cost_weight * cost + multipliers @ constraints`."""
        from scipy.sparse import csc_array, triu

        self.functions.meter.calls["hessian"] += 1
        self._hessian(x=x, lam_f=cost_weight, lam_g=multipliers)
        upper = self._hessian.sparse_output("triu_hess_gamma_x_x")
        return csc_array(upper + triu(upper, k=1).T)

    @cached_property
    def _values(self) -> BufferedFunction:
        return BufferedFunction(self.functions.values)

    @cached_property
    def _gradient(self) -> BufferedFunction:
        return BufferedFunction(self.functions.gradient)

    @cached_property
    def _jacobian(self) -> BufferedFunction:
        return BufferedFunction(self.functions.jacobian)

    @cached_property
    def _hessian(self) -> BufferedFunction:
        return BufferedFunction(self.functions.hessian)
