"""A Pyomo model from the groups and elements of an S2MPJ problem.

An element is a nonlinear function of a few variables. A group is

    group function(linear terms + weighted elements - constant) / scale.

Each constraint is one group. The objective is a sum of groups, plus x'Hx / 2.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression

from nlpbench import InputError
from nlpbench.models.cutest import s2mpj
from nlpbench.models.cutest.trace import NUMPY, Recording, record

# S2MPJ takes a smaller scale for none.
_LEAST_SCALE = 1e-15


def assemble(name: str, params: dict[str, float]) -> pyo.ConcreteModel:
    """`params` has all of the problem's parameters, in order."""
    with PauseGC(), np.errstate(all="ignore"):
        try:
            problem = s2mpj.construct(name, *params.values())
        except (ArithmeticError, AttributeError, LookupError, NameError, ValueError) as error:
            given = ", ".join(f"{key}={value}" for key, value in params.items())
            raise InputError(
                f"S2MPJ cannot build {name} with {given} ({error!r}); "
                f"the comments in {s2mpj.files()[name]} list values that suit it"
            ) from None
        problem.getglobs()
        # From here on, its element and group functions take symbols.
        problem.__class__ = s2mpj.problem_class(name, NUMPY, {"to_scalar": _only_entry})
        model = pyo.ConcreteModel(name)
        groups = _Groups(problem, _add_variables(model, problem))
        terms = [groups.expression(index) for index in problem.objgrps] + groups.quadratic_terms()
        model.objective = pyo.Objective(expr=_sum(terms))
        _add_constraints(model, problem, groups)
        return model


def _add_variables(model: pyo.ConcreteModel, problem: Any) -> list[Any]:
    model.x = pyo.Var(list(problem.xnames))
    variables = list(model.x.values())
    columns = (np.ravel(array).tolist() for array in (problem.x0, problem.xlower, problem.xupper))
    for variable, start, lower, upper in zip(variables, *columns, strict=True):
        variable.bounds = lower, upper
        variable.set_value(start, skip_validation=True)  # it may lie outside the bounds
    return variables


def _add_constraints(model: pyo.ConcreteModel, problem: Any, groups: "_Groups") -> None:
    if not problem.m:
        return
    model.c = pyo.Constraint(list(problem.cnames))
    # Pyomo refuses a constraint whose body is a plain number.
    model.constant = pyo.Expression(pyo.Any)
    limits = (np.ravel(array).tolist() for array in (problem.clower, problem.cupper))
    for name, index, lower, upper in zip(problem.cnames, problem.congrps, *limits, strict=True):
        body = groups.expression(index)
        if isinstance(body, float):
            model.constant[name] = body
            body = model.constant[name]
        if lower == upper:
            model.c[name] = body == lower
        else:
            model.c[name] = _finite(lower), body, _finite(upper)


class _Groups:
    def __init__(self, problem: Any, variables: list[Any]) -> None:
        self._problem = problem
        self._variables = variables
        self._elements: dict[int, Any] = {}
        self._recordings: dict[tuple[Any, ...], Recording] = {}

    def expression(self, index: int) -> Any:
        terms = self._linear_terms(index)
        weights = self._entry("grelw", index, ())
        for position, element in enumerate(self._entry("grelt", index, ())):
            if weight := float(weights[position]) if len(weights) else 1.0:
                terms.append(weight * self._element(element))
        if constant := _only_entry(self._entry("gconst", index, 0.0)):
            terms.append(-float(constant))
        group = _sum(terms)
        function = self._entry("grftype", index, "TRIVIAL")
        if function != "TRIVIAL":
            group = self._apply(function, "grpar", index, [group])
        scale = float(self._entry("gscale", index, 1.0))
        return group / scale if abs(scale) > _LEAST_SCALE else group

    def quadratic_terms(self) -> list[Any]:
        if not hasattr(self._problem, "H"):
            return []
        from scipy.sparse import triu

        x, matrix = self._variables, self._problem.H
        upper = triu(matrix + matrix.T)
        return [
            value / 4 * x[row] ** 2 if row == column else value / 2 * (x[row] * x[column])
            for row, column, value in zip(upper.row, upper.col, upper.data.tolist(), strict=True)
        ]

    def _linear_terms(self, index: int) -> list[Any]:
        matrix = getattr(self._problem, "A", None)
        if matrix is None:
            return []
        row = slice(*matrix.indptr[index : index + 2])
        terms = [
            MonomialTermExpression((value, self._variables[column]))
            for column, value in zip(matrix.indices[row], matrix.data[row].tolist(), strict=True)
            if value
        ]
        return [LinearExpression(terms)] if len(terms) > 1 else terms

    def _element(self, index: int) -> Any:
        if index not in self._elements:
            inputs = [self._variables[column] for column in self._problem.elvar[index]]
            function = self._problem.elftype[index]
            self._elements[index] = self._apply(function, "elpar", index, inputs)
        return self._elements[index]

    def _apply(self, function: str, parameters: str, index: int, inputs: list[Any]) -> Any:
        """Call an element or group function, which looks up its parameters by `index`."""

        def call(*symbols: Any) -> Any:
            is_group = parameters == "grpar"
            argument = symbols[0] if is_group else np.array(symbols, dtype=object)[:, None]
            return _only_entry(getattr(self._problem, function)(self._problem, 1, argument, index))

        key = function, *self._entry(parameters, index, ())
        if key not in self._recordings:
            self._recordings[key] = record(call, len(inputs))
        return self._recordings[key].replay(inputs)

    def _entry(self, array: str, index: int, default: Any) -> Any:
        """S2MPJ's arrays may be absent, too short, or padded with None."""
        entries: Sequence[Any] = getattr(self._problem, array, ())
        return default if index >= len(entries) or entries[index] is None else entries[index]


def _sum(terms: list[Any]) -> Any:
    if all(isinstance(term, int | float) for term in terms):
        return float(sum(terms))
    return SumExpression(terms) if len(terms) > 1 else terms[0]


def _only_entry(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) else value


def _finite(limit: float) -> float | None:
    return limit if np.isfinite(limit) else None
