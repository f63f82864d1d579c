"""A problem's CasADi functions. Each derivative is built once, when it is first needed."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import casadi
import numpy as np
from casadi import MX, SX
from numpy.typing import NDArray

from nlpbench.core.symbolic import ScalarRows, Symbolic

Expression: TypeAlias = SX | MX


class Rows(Protocol):
    """A vector of expressions in `x`, and their derivatives. The compiler provides these."""

    values: Expression

    def gradient(self, weights: Any) -> Expression:
        """The dense gradient of the weighted sum of the rows."""

    def jacobian(self) -> Expression: ...

    def hessian(self, weights: Any) -> Expression:
        """The upper triangle of the Hessian of the weighted sum of the rows."""


@dataclass
class Meter:
    """What has been asked of a problem, so that a worker can charge it to a solver."""

    calls: Counter[str] = field(default_factory=Counter)
    """Evaluations through the `Nlp`'s methods, by the names in `EVALUATIONS`."""
    fetched: set[str] = field(default_factory=set)
    """The derivatives that were handed out as CasADi functions."""
    build_seconds: dict[str, float] = field(default_factory=dict)
    """What building each derivative took."""
    build_cpu_seconds: float = 0.0
    """What they took together, in processor time."""


class Functions:
    def __init__(
        self,
        x: Expression,
        cost: Rows,
        constraints: Rows,
        *,
        g_constant: NDArray[np.float64],
        constraints_are_linear: bool,
        symbolic: Symbolic,
    ) -> None:
        self.meter = Meter()
        self.constraints_are_linear = constraints_are_linear
        self._x, self._cost, self._constraints = x, cost, constraints
        self.g_constant = g_constant
        self.symbolic = symbolic
        """The same problem in another form, which these functions do not use."""

    @classmethod
    def of(cls, symbolic: Symbolic) -> "Functions":
        x, g = symbolic.x, symbolic.g
        return cls(
            x,
            ScalarRows(x, symbolic.f),
            ScalarRows(x, g),
            g_constant=np.zeros(g.numel()),
            constraints_are_linear=bool(casadi.is_linear(g, x)),
            symbolic=symbolic,
        )

    @cached_property
    def values(self) -> casadi.Function:
        """From `x` to the cost `f` and the constraints `g`."""
        return self._of_x(f=self._cost.values, g=self._constraints.values)

    @property
    def gradient(self) -> casadi.Function:
        """From `x` to the dense `gradient` of the cost."""
        self.meter.fetched.add("gradient")
        return self._gradient

    @property
    def jacobian(self) -> casadi.Function:
        """From `x` to the sparse `jacobian` of the constraints."""
        self.meter.fetched.add("jacobian")
        return self._jacobian

    @property
    def hessian(self) -> casadi.Function:
        """The upper triangle of the Lagrangian's Hessian, with the signature of `hess_lag`."""
        self.meter.fetched.add("hessian")
        return self._hessian

    def nlpsol(self, plugin: str, options: dict[str, Any], *, hessian: bool) -> casadi.Function:
        """One of CasADi's solvers for this problem. Without `hessian`, none is built.

        Its constraints are `g - g_constant`, so take `g_constant` from their limits too.
        """
        f, g = self._cost.values, self._constraints.values
        if self.g_constant.any():
            g = g - casadi.DM(self.g_constant.tolist())
        self.meter.fetched.update(("gradient", "jacobian"))
        gradient, jacobian = self._gradient_in_x, self._jacobian_in_x
        # A plug-in takes its functions from the cache, by name, and derives any that are missing.
        functions = [self.hessian] if hessian else []
        if plugin == "uno":
            functions += [
                self._for_solver("nlp_grad_f", grad_f_x=gradient),
                self._for_solver("nlp_jac_g", jac_g_x=jacobian),
                *self._lagrangian_gradients(f, g),
            ]
        elif plugin == "ipopt":
            functions += [
                self._for_solver("nlp_grad_f", f=f, grad_f_x=gradient),
                self._for_solver("nlp_jac_g", g=g, jac_g_x=jacobian),
            ]
        cache = {function.name(): function for function in functions}
        own = {"cache": cache, "no_nlp_grad": plugin == "ipopt", "calc_lam_p": False}
        return casadi.nlpsol(plugin, plugin, {"x": self._x, "f": f, "g": g}, {**options, **own})

    @cached_property
    def _gradient_in_x(self) -> Expression:
        with self._timed("gradient"):
            return self._cost.gradient(1.0)

    @cached_property
    def _jacobian_in_x(self) -> Expression:
        with self._timed("jacobian"):
            return self._constraints.jacobian()

    @cached_property
    def _gradient(self) -> casadi.Function:
        return self._of_x(gradient=self._gradient_in_x)

    @cached_property
    def _jacobian(self) -> casadi.Function:
        return self._of_x(jacobian=self._jacobian_in_x)

    @cached_property
    def _hessian(self) -> casadi.Function:
        with self._timed("hessian"):
            weights = self._weights()
            hessian = self._cost.hessian(weights["lam_f"])
            if not self.constraints_are_linear:
                hessian += self._constraints.hessian(weights["lam_g"])
            return self._for_solver("nlp_hess_l", weights, triu_hess_gamma_x_x=hessian)

    def _lagrangian_gradients(self, f: Expression, g: Expression) -> list[casadi.Function]:
        """Uno differentiates the first, to multiply by the Hessian. CasADi ends with the second."""
        weights = self._weights()
        of_cost = self._cost.gradient(weights["lam_f"])
        in_x = of_cost + self._constraints.gradient(weights["lam_g"])
        in_p = type(self._x)(0, 1)
        return [
            self._for_solver("nlp_grad_l", weights, grad_gamma_x=in_x),
            self._for_solver("nlp_grad", weights, f=f, g=g, grad_gamma_x=in_x, grad_gamma_p=in_p),
        ]

    def _weights(self) -> dict[str, Expression]:
        symbol = type(self._x).sym
        return {"lam_f": symbol("lam_f"), "lam_g": symbol("lam_g", self.g_constant.size)}

    def _of_x(self, **outputs: Expression) -> casadi.Function:
        return casadi.Function("nlp", [self._x], [*outputs.values()], ["x"], [*outputs])

    def _for_solver(
        self, name: str, weights: dict[str, Expression] | None = None, **outputs: Expression
    ) -> casadi.Function:
        inputs = {"x": self._x, "p": type(self._x).sym("p", 0), **(weights or {})}
        return casadi.Function(name, [*inputs.values()], [*outputs.values()], [*inputs], [*outputs])

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        began, cpu_began = time.perf_counter(), time.process_time()
        yield
        self.meter.build_cpu_seconds += time.process_time() - cpu_began
        self.meter.build_seconds[name] = time.perf_counter() - began
