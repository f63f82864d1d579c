"""Really solving a model for a script that goes on with the answer."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import results as contrib
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.expr.visitor import identify_variables
from pyomo.opt import Solution, SolverResults

from nlpbench.compiler.compile import compile_model
from nlpbench.core.solver import SUCCESSES, Claim, Settings, Solver
from nlpbench.errors import InputError
from nlpbench.loaders.conversions import compilable
from nlpbench.loaders.plugins import installed_solver
from nlpbench.loaders.stand_ins import SolveCall

# By status: the termination condition in the legacy interface, in APPSI and in contrib.solver.
_OPTIMAL = ("optimal", "optimal", "convergenceCriteriaSatisfied")
_CONDITIONS = {
    "converged": _OPTIMAL,
    "acceptable": _OPTIMAL,
    "infeasible": ("infeasible", "infeasible", "locallyInfeasible"),
    "unbounded": ("unbounded", "unbounded", "unbounded"),
    "limit": ("maxIterations", "maxIterations", "iterationLimit"),
    "timeout": ("maxTimeLimit", "maxTimeLimit", "maxTimeLimit"),
}
_FAILED = ("error", "error", "error")
_ONLY_PRINT = ("print_", "file_print_", "output_file")


@dataclass(frozen=True)
class _Answer:
    """It serves as the solution loader of both newer interfaces."""

    model: Any
    values: Any
    duals: Any
    reduced_costs: Any
    objective: float | None = None

    def get_primals(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return _some(self.values, vars_to_load)

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> Any:
        return _some(self.duals, cons_to_load)

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return _some(self.reduced_costs, vars_to_load)

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        for variable, value in self.get_primals(vars_to_load).items():
            variable.value = value
        costs = self.reduced_costs.items()
        for name, entries in {
            "dual": self.duals.items(),
            "rc": costs,
            "ipopt_zL_out": [(v, z) for v, z in costs if v.has_lb() and not _at_upper(v)],
            "ipopt_zU_out": [(v, z) for v, z in costs if _at_upper(v)],
        }.items():
            suffix: Any = getattr(self.model, name, None)
            if hasattr(suffix, "import_enabled"):
                suffix.update(entries)

    get_vars, load_solution = get_primals, load_vars


def _some(values: Any, keys: Iterable[Any] | None) -> Any:
    return values if keys is None else ComponentMap((key, values[key]) for key in keys)


def _at_upper(variable: Any) -> bool:
    below = variable.value - variable.lb if variable.has_lb() else np.inf
    return bool(variable.has_ub() and variable.ub - variable.value < below)


def solve_for_script(call: SolveCall) -> Any:
    """Solve with the in-process IPOPT, and answer as the script's own solver would."""
    claim, answer = _solved(call)
    if call.loads_solution:
        answer.load_vars()
    succeeded = claim.status in SUCCESSES
    for_legacy, for_appsi, for_contrib = _CONDITIONS.get(claim.status, _FAILED)
    if call.interface == "legacy":
        results = _legacy_results(claim, answer, for_legacy, with_solution=not call.loads_solution)
    elif call.interface == "appsi":
        results = appsi.Results()
        results.termination_condition = appsi.TerminationCondition[for_appsi]
        results.best_feasible_objective = answer.objective if succeeded else None
    else:
        results = contrib.Results()
        results.termination_condition = contrib.TerminationCondition[for_contrib]
        results.solution_status = contrib.SolutionStatus["optimal" if succeeded else "unknown"]
        results.incumbent_objective = answer.objective
        results.timing_info.wall_time = 0.0
        results.extra_info.iteration_count = claim.iterations
    if call.interface == "legacy":
        vars(results)["solution_loader"] = answer  # for `load_vars` of a persistent solver
    else:
        results.solution_loader = answer
    return results


def _solved(call: SolveCall) -> tuple[Claim, _Answer]:
    model, originals = compilable(call.model)
    if not _has_free_variable(model):
        nothing = ComponentMap()
        return Claim("converged"), _Answer(call.model, nothing, nothing, nothing)
    nlp = compile_model(model)
    ipopt = installed_solver("ipopt")
    claim = ipopt.prepare(nlp, Settings(_usable(ipopt, call.ipopt_options)))(nlp.x_initial.copy())
    x = np.asarray(nlp.x_initial if claim.x is None else claim.x, dtype=float).ravel()
    given = claim.multipliers
    multipliers = np.zeros(nlp.g_lower.size) if given is None else np.ravel(given)
    reduced = nlp.gradient(x) + nlp.jacobian(x).T @ multipliers

    def by(components: Iterable[Any], numbers: Any) -> Any:
        keys = (originals.get(component, component) for component in components)
        return ComponentMap(zip(keys, numbers.tolist(), strict=True))

    return claim, _Answer(
        call.model,
        by(nlp.pyomo_variables, x),
        by(nlp.pyomo_constraints, -nlp.sign * multipliers),
        by(nlp.pyomo_variables, nlp.sign * reduced),
        nlp.sign * nlp.cost(x),
    )


def _has_free_variable(model: Any) -> bool:
    rows = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    return any(True for row in rows for _ in identify_variables(row.expr, include_fixed=False))


def _usable(ipopt: Solver, options: dict[str, Any]) -> dict[str, Any]:
    """Without those that this build of IPOPT refuses, such as `linear_solver=ma57`."""
    usable: dict[str, Any] = {}
    for name, value in options.items():
        if ipopt.check_options and not name.startswith(_ONLY_PRINT):
            with suppress(InputError):
                ipopt.check_options(usable | {name: value})
                usable[name] = value
    return usable


def _legacy_results(claim: Claim, answer: _Answer, condition: str, with_solution: bool) -> Any:
    results = SolverResults()
    results.solver.termination_condition = pyo.TerminationCondition[condition]
    results.solver.status = pyo.TerminationCondition.to_solver_status(
        results.solver.termination_condition
    )
    results.solver.message, results.solver.time = claim.message, 0.0
    results.problem.number_of_variables = len(answer.values)
    results.problem.number_of_constraints = len(answer.duals)
    if with_solution:  # for `model.solutions.load_from(results)`
        solution, symbols = Solution(), SymbolMap(lambda component: f"c{id(component)}")
        for variable, value in answer.values.items():
            solution.variable[symbols.getSymbol(variable)] = {"Value": value}
        for constraint, dual in answer.duals.items():
            solution.constraint[symbols.getSymbol(constraint)] = {"Dual": dual}
        solution.symbol_map, solution.default_variable_value = symbols, None
        results.solution.insert(solution)
        results._smap = symbols
    return results
