"""The solves that a script makes, and the rule for which of them is its problem."""

import inspect
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from nlpbench.compiler.compile import Walked, checked_nlp, walk_model
from nlpbench.core.model import SolveSummary
from nlpbench.core.nlp import Nlp
from nlpbench.core.notes import collected_warnings
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.files.paths import is_installed
from nlpbench.loaders.plugins import ipopt_for_scripts
from nlpbench.loaders.pyomo_models import has_objective
from nlpbench.loaders.pyomo_solvers import SolveCall, follows_model, problem_in

NONLINEAR = "nonlinear optimization"
_SOLVE_MORE_THAN_THEIR_MODEL = {"PyROS": "the robust counterpart of its model"}


@dataclass(frozen=True)
class Taken:
    """A model as it was at one moment, or why it cannot be a problem."""

    nlp: Nlp | InputError
    warnings: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    """What the script asks of IPOPT for it."""
    summary: SolveSummary | None = None
    stopped_by: str = ""
    """The error that ended the script after this solve, when a later one might have been meant."""
    builder: str = ""
    """The function that made this solve, if nlpbench called it."""
    pyomo_pickle: bytes = b""


class ScriptSolve:
    """One call of a solver. Ask for `summary` and `take` before the script goes on."""

    def __init__(self, number: int, call: SolveCall) -> None:
        self.number, self.call = number, call
        self.has_objective = has_objective(call.model)
        self._warnings: list[str] = []

    @cached_property
    def _walked(self) -> Walked | InputError:
        with collected_warnings() as self._warnings:
            try:
                return walk_model(self.call.model)
            except InputError as error:
                return error

    @cached_property
    def summary(self) -> SolveSummary:
        facts = self.number, self.call.place, self.call.solver_name
        if isinstance(self._walked, InputError):
            return SolveSummary(*facts, None, None, kind_of_unsupported(self.call.model))
        stored = self._walked.stored
        return SolveSummary(*facts, stored.x_initial.size, stored.rows.size, kind_of(stored))

    def take(self, relax_integers: bool) -> Taken:
        try:
            _refuse_other_problem(self.call)
            if isinstance(self._walked, InputError):
                raise self._walked
            nlp = checked_nlp(self._walked, relax_integers=relax_integers)
            options = ipopt_for_scripts().options_of_solve(self.call, nlp)
        except InputError as error:
            return Taken(type(error)(f"{self.call.place}: {error}"), summary=self.summary)
        texts = *self._warnings, *self._solver_warnings()
        return Taken(nlp, [f"{self.call.place}: {text}" for text in texts], options, self.summary)

    def _solver_warnings(self) -> Iterator[str]:
        """Why the solver's problem may not be its model, where that cannot be checked."""
        solver, name = self.call.solver, self.call.solver_name
        if self.number > 1 and not (follows_model(solver) or "problem_given" in vars(solver)):
            yield f"{name} is set to pass over some changes to its model, but the problem has them"
        code = getattr(inspect.unwrap(type(solver).solve), "__code__", None)
        if code and not is_installed(Path(code.co_filename)):
            yield f"{name} is your own solver, and what it would do to the model is left out"


def kind_of(stored: StoredProblem) -> str:
    graph, equalities = stored.graph, int((stored.g_lower == stored.g_upper).sum())
    used = graph.child[graph.operands_of(graph.operations_under(np.array([stored.cost])))[0]]
    if not stored.objective_name:
        return "no objective"
    if not np.isin(np.append(used, stored.cost), graph.variables).any():
        return "constant objective"
    if (stored.x_lower < stored.x_upper).sum() <= equalities:
        return "no degrees of freedom"
    return "linear optimization" if stored.is_linear.all() else NONLINEAR


def kind_of_unsupported(model: Any) -> str:
    """The same for a model that cannot be compiled, by Pyomo's slower means."""
    with suppress(Exception):  # what cannot be told apart is taken, and so refused by name
        goals = [goal.expr for goal in model.component_data_objects(pyo.Objective, active=True)]
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        terms = [*goals, *(row.body for row in rows)]
        free = {id(v) for term in terms for v in identify_variables(term, include_fixed=False)}
        if all(goal.is_fixed() for goal in goals):
            return "constant objective" if goals else "no objective"
        if len(free) <= sum(row.equality for row in rows):
            return "no degrees of freedom"
        if all(term.polynomial_degree() in (0, 1) for term in terms):
            return "linear optimization"
    return NONLINEAR


class Choice:
    """Follows a series of solves, and keeps the one that `number` names, or else the rule.

    The rule takes the first nonlinear optimization. Failing that, it takes the first solve with an
    objective, and failing that the last solve.
    """

    def __init__(self, take: Callable[[ScriptSolve], Taken], number: int | None = None) -> None:
        self._take, self._number = take, number
        self._kept: deque[Taken] = deque(maxlen=-number if number and number < 0 else 1)
        self.has_objective = False
        self.is_final = False

    @property
    def taken(self) -> Taken | None:
        return self._kept[0] if len(self._kept) == self._kept.maxlen else None

    def consider(self, solve: ScriptSolve) -> bool:
        """Keep the solve if it is the best so far, and say whether it is."""
        if self.is_final:
            return False
        if self._number is None:
            self.is_final = solve.has_objective and solve.summary.kind == NONLINEAR
            is_wanted = self.is_final or not self.has_objective
            self.has_objective |= solve.has_objective
        else:
            self.is_final = solve.number == self._number
            is_wanted = self.is_final or self._number < 0
        if is_wanted:
            self._kept.append(self._take(solve))
        return is_wanted


def _refuse_other_problem(call: SolveCall) -> None:
    name, state = call.solver_name, vars(call.solver)
    if problem := _SOLVE_MORE_THAN_THEIR_MODEL.get(type(call.solver).__name__):
        raise UnsupportedError(f"{name} solves {problem}, which is not supported")
    edit = state.get("edit") or ""
    if edit and not (edit.startswith("update") and follows_model(call.solver)):
        change = f"was edited with {edit}"
    elif "problem_given" in state and state["problem_given"] != problem_in(call.model):
        change = "has not been told of the model's later changes"
    else:
        return
    raise UnsupportedError(
        f"the persistent solver {name} {change}, so its problem may not be the model's; this is "
        "not supported, so change the model itself, and call set_instance again"
    )
