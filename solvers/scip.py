"""SCIP, a global solver, which proves a bound on the optimum."""

from __future__ import annotations

import time
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.errors import InputError, UnsupportedError, unknown_name
from nlpbench.solvers.ampl.program import scratch_folder
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.options import as_type

if TYPE_CHECKING:
    from nlpbench.solvers.ampl.nl_file import NlFile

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
    from nlpbench.solvers.ampl.nl_file import nl_file  # Pyomo's writer is slow to import
    from nlpbench.solvers.scip_functions import in_scip_terms

    problem = nl_file(nlp, in_scip_terms)

    def solve(_start: Vector) -> Claim:
        deadline = time.perf_counter() + settings.time_limit
        model = _model(settings.options, log=settings.log)
        with scratch_folder() as folder:
            problem.write(folder / "stub.nl")
            try:
                model.readProblem(str(folder / "stub.nl"))
            except OSError:
                raise UnsupportedError("SCIP cannot read the problem's .nl form") from None
        remaining = max(0.0, deadline - time.perf_counter())
        model.setParam("limits/time", min(model.getParam("limits/time"), remaining))
        try:
            model.optimizeNogil()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt has no class of its own for numerical failures
            return replace(_claim(model, problem), status="error", message=str(error), bound=None)
        return _claim(model, problem)

    return solve


def _claim(model: Any, problem: NlFile) -> Claim:
    """It has no cost: SCIP's is that of an extra variable, which only bounds the objective."""
    nlp, ending = problem.nlp, model.getStatus()
    x = None
    if model.getNSols():
        best = model.getBestSol()
        values = {variable.name: best[variable] for variable in model.getVars()}
        primals = np.array([values[f"x{column}"] for column in range(problem.columns.size)])
        x = problem.point(primals, nlp.x_initial)
    bound = model.getDualbound()
    return Claim(
        _STATUSES.get(ending, "limit" if ending.endswith("limit") else "error"),
        x,
        message=ending,
        iterations=model.getNTotalNodes(),
        bound=nlp.sign * bound if abs(bound) < _NO_BOUND else None,
    )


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
