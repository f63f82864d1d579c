"""A problem as scalar CasADi expressions, with its derivatives built once and on demand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import casadi
import numpy as np
from casadi import SX

# A step of colouring is far cheaper than building one symbolic operation.
_COLOURING_STEPS_PER_OPERATION = 100
_FEW_VARIABLES = 10  # for which it always pays


@dataclass(frozen=True, eq=False, repr=False)
class Symbolic:
    """The variables `x`, the cost `f` and the constraint bodies `g`."""

    x: SX
    f: SX
    g: SX

    @classmethod
    def deferred(cls, build: Callable[[], tuple[SX, SX, SX]]) -> "Symbolic":
        """One whose `x`, `f` and `g` are built when the first of them is read."""
        symbolic = object.__new__(cls)
        vars(symbolic)["_build"] = build
        return symbolic

    def __getattr__(self, name: str) -> SX:
        if name not in (fields := ("x", "f", "g")):
            raise AttributeError(f"'Symbolic' object has no attribute {name!r}")
        vars(self).update(zip(fields, vars(self)["_build"](), strict=True))
        return vars(self)[name]

    def function(self, **outputs: SX) -> casadi.Function:
        """A function of `x` with the given outputs."""
        return casadi.Function("nlp", [self.x], [*outputs.values()], ["x"], [*outputs])

    @cached_property
    def gradient(self) -> SX:
        return casadi.densify(casadi.gradient(self.f, self.x))

    @cached_property
    def jacobian(self) -> SX:
        return casadi.jacobian(self.g, self.x)

    @cached_property
    def hessian(self) -> casadi.Function:
        """The upper triangle of the Lagrangian's Hessian, with the signature of `hess_lag`."""
        cost_weight = SX.sym("lam_f")
        multipliers = SX.sym("lam_g", self.g.numel())
        lagrangian = cost_weight * self.f + casadi.dot(multipliers, self.g)
        return casadi.Function(
            "nlp_hess_l",
            [self.x, SX.sym("p", 0), cost_weight, multipliers],
            [ScalarRows(self.x, lagrangian).hessian(1.0)],
            ["x", "p", "lam_f", "lam_g"],
            ["triu_hess_gamma_x_x"],
        )


class ScalarRows:
    """Expressions that CasADi differentiates: `values`, or their equal `differentiable`."""

    def __init__(self, x: SX, values: SX, differentiable: SX | None = None) -> None:
        self.x, self.values = x, values
        self.differentiable = values if differentiable is None else differentiable

    def gradient(self, weights: SX | float) -> SX:
        return casadi.densify(casadi.gradient(casadi.dot(weights, self.differentiable), self.x))

    def jacobian(self) -> SX:
        return casadi.jacobian(self.differentiable, self.x)

    def hessian(self, weights: SX | float) -> SX:
        gradient = self.gradient(weights)
        symmetric = self.x.numel() < _FEW_VARIABLES or colouring_pays(
            casadi.jacobian_sparsity(gradient, self.x)
        )
        return casadi.triu(casadi.jacobian(gradient, self.x, {"symmetric": symmetric}))


def colouring_pays(pattern: casadi.Sparsity) -> bool:
    """Whether to exploit symmetry in building a Hessian with this pattern.

    Symmetric (star) colouring visits every path of three edges, which takes minutes for a dense
    Hessian of 1,000 variables. Without it, CasADi sweeps once for each entry of the fullest row,
    which is as bad for an arrowhead.
    """
    if pattern.nnz() == 0:
        return False
    degrees = np.diff(pattern.colind()).astype(float)
    paths = degrees[pattern.row()] @ np.repeat(degrees, degrees.astype(int))
    return bool(paths < _COLOURING_STEPS_PER_OPERATION * degrees.max() * pattern.nnz())
