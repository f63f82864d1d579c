"""A compiled nonlinear program."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.functions import Functions
from nlpbench.core.model import Kind, Params, Size
from nlpbench.core.symbolic import Symbolic

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel
    from scipy.sparse import csc_array

Vector = NDArray[np.float64]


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
    pyomo_model: ConcreteModel
    """Shared by all solvers, so leave it as it is."""
    pyomo_variables: tuple[Any, ...]
    pyomo_constraints: tuple[Any, ...]
    model_name: str | None = None
    """The name of the installed model that this problem came from, if it came from one."""
    params: Params = field(default_factory=dict)
    source_file: Path | None = None
    """The file that this problem was loaded from, if any."""
    problem_name: str = ""
    """What the run calls this problem."""
    compiled: Functions | None = None
    """What the compiler made. It is the `functions` unless `symbolic` has been replaced."""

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
