"""SCIP, a global solver, which proves a bound on the optimum."""

import time
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.errors import InputError, UnsupportedError, unknown_name
from nlpbench.solvers.ampl.nl_file import NlFile, nl_file
from nlpbench.solvers.ampl.scratch_run import scratch_folder
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.iterates import iterate_reporter
from nlpbench.solvers.memory import raising_memory_errors
from nlpbench.solvers.options import as_type
from nlpbench.solvers.scip.primitives import SCIP_TEMPLATES

_DEFAULTS = {
    # SCIP's own gap limits are zero, which spatial branching may never reach.
    "limits/gap": 1e-5,
    "limits/absgap": 1e-7,
    # Its points use up the tolerance, so that must be tighter than the referee's.
    "numerics/feastol": 1e-7,
}
_STATUSES: dict[str, Status] = {
    "optimal": "converged",
    "gaplimit": "converged",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "timelimit": "timeout",
}
# SCIP's infinity is 1e20, and rounding leaves some bounds just short of it.
_NO_BOUND = 1e19
_LARGEST_C_LONG = 2**63 - 1


@unless_limits_cross
def _prepare(nlp: Nlp, settings: Settings) -> Solve:
    problem, report = nl_file(nlp, SCIP_TEMPLATES), iterate_reporter(nlp, settings)

    def optimized(deadline: float, *, keep_objective: bool = True) -> Claim:
        model = _model(settings.options, log=settings.log)
        with scratch_folder() as folder:
            problem.write(folder / "stub.nl")
            try:
                model.readProblem(str(folder / "stub.nl"))
            except OSError:
                raise UnsupportedError("SCIP cannot read the problem's .nl form") from None
        if not keep_objective:
            model.setObjective(0.0)
        remaining = max(0.0, deadline - time.perf_counter())
        model.setParam("limits/time", min(model.getParam("limits/time"), remaining))
        try:
            with raising_memory_errors():
                model.optimizeNogil()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt has no class of its own for numerical failures
            return replace(_claim(model, problem), status="error", message=str(error), bound=None)
        if report:
            for solution in _incumbents(model):
                report(_point(model, solution, problem))
        return _claim(model, problem)

    def solve(_start: Vector) -> Claim:
        deadline = time.perf_counter() + settings.time_limit
        claim = optimized(deadline)
        if claim.message != "inforunbd":
            return claim
        # Presolving found that it is infeasible or unbounded. Any feasible point tells which.
        search = optimized(deadline, keep_objective=False)
        return replace(
            search,
            status="unbounded" if search.status == "converged" else search.status,
            message=f"inforunbd, then {search.message} without the objective",
            iterations=(claim.iterations or 0) + (search.iterations or 0),
            bound=None,
        )

    return solve


def _claim(model: Any, problem: NlFile) -> Claim:
    """It has no cost: SCIP's is that of an extra variable, which only bounds the objective."""
    ending, bound = model.getStatus(), model.getDualbound()
    return Claim(
        _STATUSES.get(ending, "limit" if ending.endswith("limit") else "error"),
        _point(model, model.getBestSol(), problem) if model.getNSols() else None,
        message=ending,
        iterations=model.getNTotalNodes(),
        bound=problem.nlp.sign * bound if abs(bound) < _NO_BOUND else None,
        evaluations={},  # it works on the expressions themselves, and counts none
    )


def _point(model: Any, solution: Any, problem: NlFile) -> Vector:
    values = {variable.name: solution[variable] for variable in model.getVars()}
    primals = np.array([values[f"x{column}"] for column in range(problem.columns.size)])
    return problem.point(primals, problem.nlp.x_initial)


def _incumbents(model: Any) -> list[Any]:
    """The solutions that were the best so far when SCIP found them, in the order of time."""
    incumbents: list[Any] = []
    for solution in model.getSols():  # from best to worst
        if not incumbents or model.getSolTime(solution) < model.getSolTime(incumbents[-1]):
            incumbents.append(solution)
    return incumbents[::-1]


def _model(options: Options, log: bool = False) -> Any:
    """An empty model with these options. Raises InputError for a bad one."""
    model = _pyscipopt().Model()
    model.hideOutput(not log)
    model.setParam("misc/catchctrlc", False)
    defaults = model.getParams()
    for name, value in options.items():
        if name not in defaults:
            raise InputError(unknown_name("SCIP option", name, defaults))
        typed = as_type(type(defaults[name]), name, value, largest_int=_LARGEST_C_LONG)
        try:
            model.setParam(name, typed)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"SCIP refuses {name}={value}: it is out of range") from None
    return model


def _pyscipopt() -> Any:
    try:
        return import_module("pyscipopt")
    except ImportError:
        raise InputError(
            'SCIP is not installed: in the nlpbench folder, pip install ".[scip]"'
        ) from None


def _version() -> str:
    model = _pyscipopt().Model(createscip=False)
    numbers = model.getMajorVersion(), model.getMinorVersion(), model.getTechVersion()
    return f"{'.'.join(map(str, numbers))} (PySCIPOpt {_pyscipopt().__version__})"


SCIP = Solver(
    "scip",
    _prepare,
    description="SCIP, a global solver, which proves a bound",
    version=_version,
    check_options=_model,
    options=_DEFAULTS,
    takes_start=False,
)
