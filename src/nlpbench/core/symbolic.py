"""A problem as CasADi expressions, with its derivatives built once and on demand."""

from dataclasses import dataclass
from functools import cached_property

import casadi
import numpy as np

# A step of colouring is far cheaper than building one symbolic operation.
_COLOURING_STEPS_PER_OPERATION = 100


@dataclass(frozen=True, eq=False, repr=False)
class Symbolic:
    """The variables `x`, the cost `f` and the constraint bodies `g`."""

    x: casadi.SX
    f: casadi.SX
    g: casadi.SX

    def function(self, **outputs: casadi.SX) -> casadi.Function:
        """A function of `x` with the given outputs."""
        return casadi.Function("nlp", [self.x], [*outputs.values()], ["x"], [*outputs])

    @cached_property
    def gradient(self) -> casadi.SX:
        return casadi.densify(casadi.gradient(self.f, self.x))

    @cached_property
    def jacobian(self) -> casadi.SX:
        return casadi.jacobian(self.g, self.x)

    @cached_property
    def hessian(self) -> casadi.Function:
        """The upper triangle of the Lagrangian's Hessian, with the signature of `hess_lag`."""
        cost_weight = casadi.SX.sym("lam_f")
        multipliers = casadi.SX.sym("lam_g", self.g.numel())
        gradient = casadi.gradient(cost_weight * self.f + casadi.dot(multipliers, self.g), self.x)
        symmetric = colouring_pays(casadi.jacobian_sparsity(gradient, self.x))
        hessian = casadi.jacobian(casadi.densify(gradient), self.x, {"symmetric": symmetric})
        return casadi.Function(
            "nlp_hess_l",
            [self.x, casadi.SX.sym("p", 0), cost_weight, multipliers],
            [casadi.triu(hessian)],
            ["x", "p", "lam_f", "lam_g"],
            ["triu_hess_gamma_x_x"],
        )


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
