"""A problem's CasADi functions. Each derivative is built once, when it is first needed."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from nlpbench.core.symbolic import Symbolic


@dataclass
class Meter:
    """What has been asked of a problem, so that a worker can charge it to a solver."""

    calls: Counter[str] = field(default_factory=Counter)
    """Evaluations through the `Nlp`'s methods, by the names in `EVALUATIONS`."""
    fetched: set[str] = field(default_factory=set)
    """The derivatives that were handed out as CasADi functions."""
    build_seconds: dict[str, float] = field(default_factory=dict)
    """What building each derivative took."""


class Functions:
    def __init__(self, symbolic: Symbolic, g_constant: NDArray[np.float64]) -> None:
        self._g_constant = g_constant
        self.meter = Meter()
        self._symbolic = symbolic
        self._derivatives: dict[str, casadi.Function] = {}

    @cached_property
    def values(self) -> casadi.Function:
        """From `x` to the cost `f` and the constraints `g`."""
        return self._symbolic.function(f=self._symbolic.f, g=self._symbolic.g)

    @property
    def gradient(self) -> casadi.Function:
        """From `x` to the dense `gradient` of the cost."""
        symbolic = self._symbolic
        return self._derivative("gradient", lambda: symbolic.function(gradient=symbolic.gradient))

    @property
    def jacobian(self) -> casadi.Function:
        """From `x` to the sparse `jacobian` of the constraints."""
        symbolic = self._symbolic
        return self._derivative("jacobian", lambda: symbolic.function(jacobian=symbolic.jacobian))

    @property
    def hessian(self) -> casadi.Function:
        """The upper triangle of the Lagrangian's Hessian, with the signature of `hess_lag`."""
        return self._derivative("hessian", lambda: self._symbolic.hessian)

    @property
    def constraints_are_linear(self) -> bool:
        return bool(casadi.is_linear(self._symbolic.g, self._symbolic.x))

    def nlpsol(self, plugin: str, options: dict[str, Any], *, hessian: bool) -> casadi.Function:
        """One of CasADi's solvers for this problem. Without `hessian`, none is built.

        Its constraints are `g - g_constant`, so take `g_constant` from their limits too.
        """
        symbolic = self._symbolic
        # Uno has no hess_lag option, but every plug-in takes its functions from the cache.
        cache = {"nlp_hess_l": self.hessian} if hessian else {}
        problem = {"x": symbolic.x, "f": symbolic.f, "g": symbolic.g - self._g_constant}
        return casadi.nlpsol(plugin, plugin, problem, {**options, "cache": cache})

    def _derivative(self, name: str, build: Callable[[], casadi.Function]) -> casadi.Function:
        self.meter.fetched.add(name)
        if name not in self._derivatives:
            began = time.perf_counter()
            self._derivatives[name] = build()
            self.meter.build_seconds[name] = time.perf_counter() - began
        return self._derivatives[name]
