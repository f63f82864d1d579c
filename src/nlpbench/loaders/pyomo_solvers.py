"""Looking at each call of a Pyomo solver. Pyomo's own code then does the solve.

A solver that is missing seems to be installed, and IPOPT stands in for it.
"""

import ntpath
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import base as contrib
from pyomo.contrib.solver.common.factory import SolverFactory as contrib_factory
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.opt.parallel.async_solver import AsynchronousSolverManager
from pyomo.opt.parallel.local import SolverManager_Serial
from pyomo.opt.solver import SystemCallSolver

from nlpbench.core.notes import warn
from nlpbench.errors import InputError
from nlpbench.loaders.plugins import ipopt_for_scripts
from nlpbench.loaders.user_file import current_place

_FACTORIES = pyo.SolverFactory, appsi.SolverFactory, contrib_factory
_EDITS = re.compile(r"(add|remove|update)_|set_objective|set_\w+_attr$")
_NEEDS_THE_SOLVER = re.compile(
    rf"{_EDITS.pattern}|set_instance|set_\w*(param|callback)|close|reset"
)
_LOADERS = ("load_vars", "load_duals", "get_primals", "get_duals", "get_reduced_costs")
_COMMON_SETTINGS = ("load_solutions", "load_solution", "raise_exception_on_nonoptimal_result")


@dataclass(frozen=True)
class SolveCall:
    """A call of a solver's `solve`."""

    solver: Any
    model: Any
    keywords: dict[str, Any]
    place: str

    @property
    def solver_name(self) -> str:
        """What the script called its solver."""
        solver, options = self.solver, vars(self.solver).get("options")
        if type(solver).__name__ == "ASL" and options:  # the interface to any AMPL program
            return ntpath.basename(str(options.get("solver", "asl")))
        return str(vars(solver).get("name_in_script") or type(solver).__name__.lower())

    @property
    def asks_for_ipopt(self) -> bool:
        return "ipopt" in ntpath.basename(self.solver_name).lower()


class _Inside(threading.local):
    """The solvers whose methods this thread is in. A meta-solver calls others."""

    def __init__(self) -> None:
        self.solvers: list[Any] = []
        self.trial: dict[str, Any] | None = None
        """While a solve is only tried for its options, where they go."""


class _Launched(BaseException):
    """Ends a trial solve just before the executable would start."""


_inside = _Inside()


def provide_ipopt() -> None:
    """Put an `ipopt` last on the PATH, for a machine that has none."""
    if not (shutil.which("ipopt") or Executable("ipopt").available()):
        program = ipopt_for_scripts().provide_executable(Path(tempfile.mkdtemp()))
        os.environ["PATH"] += os.pathsep + str(program.parent)
        Executable("ipopt").rehash()


def keep_solves_local() -> None:
    """Make every solver manager, NEOS included, one that calls a solver on this machine."""

    class LocalManager(SolverManager_Serial):  # type: ignore[misc]
        def _perform_queue(self, handle: object, *arguments: Any, **keywords: Any) -> Any:
            return super()._perform_queue(handle, *arguments, **{"opt": "ipopt", **keywords})

    def become_local(manager: Any, **_: object) -> None:
        manager.__class__ = LocalManager
        manager.clear()

    AsynchronousSolverManager.__init__ = become_local


def intercept_solves(
    on_solve: Callable[[SolveCall], None], on_set_instance: Callable[..., None] | None = None
) -> None:
    """From now on, call `on_solve` before each solve that is not part of another."""

    @cache
    def wrap_class(kind: type) -> None:
        for base in kind.__mro__:
            for name, method in list(vars(base).items()):
                if not callable(method) or hasattr(method, "is_watched"):
                    continue
                if name == "solve":
                    setattr(base, name, _watched_solve(method, on_solve))
                elif name in ("available", "license_is_valid", "version"):
                    setattr(base, name, _seeming_installed(method))
                elif hasattr(kind, "set_instance") and _NEEDS_THE_SOLVER.match(name):
                    setattr(base, name, _watched_edit(method, on_set_instance))

    def set_executable(solver: Any, name: object = None, validate: bool = True) -> None:
        with suppress(ValueError):  # a path on the author's machine
            real_set_executable(solver, name, validate=True)

    real_set_executable = SystemCallSolver.set_executable
    SystemCallSolver.set_executable = set_executable
    for factory in _FACTORIES:
        _wrap_factory(factory, wrap_class)
    keep_solves_local()
    sys.addaudithook(_at_launch)


def _wrap_factory(factory: Any, wrap_class: Callable[[type], None]) -> None:
    """Wrap each class that it has or will get. For a name that it lacks, it then gives IPOPT."""
    make, register = type(factory).__call__, factory.register

    def make_solver(self: Any, *arguments: Any, **keywords: Any) -> Any:
        solver = make(self, *arguments, **keywords)
        if name := arguments[0] if arguments else keywords.get("name", keywords.get("_name")):
            if solver is None or isinstance(solver, UnknownSolver):
                solver = make(self, "ipopt")
                solver.is_missing = True
            wrap_class(type(solver))
            solver.name_in_script = str(name)
        return solver

    def register_solver(*arguments: Any, **keywords: Any) -> Any:
        decorate = register(*arguments, **keywords)

        def wrap_and_register(kind: type, *more: Any) -> Any:
            wrap_class(kind)
            return decorate(kind, *more)

        return wrap_and_register

    type(factory).__call__, factory.register = make_solver, register_solver
    for name in factory:  # for scripts that use a class, as in `Ipopt().solve(model)`
        if isinstance(kind := factory.get_class(name), type):
            wrap_class(kind)


def ipopt_options(call: SolveCall) -> dict[str, Any]:
    """The options that the call would give IPOPT, from wherever its interface takes them.

    The real interface is set to work on a tiny model, and stopped when it launches the executable.
    """
    if not call.asks_for_ipopt:
        return {}
    solver, keywords = copy(call.solver), call.keywords
    if _is_missing(call.solver) or "cyipopt" in call.solver_name.lower():
        solver, keywords = _stand_in(call)
    tiny = pyo.ConcreteModel()
    tiny.x = pyo.Var()
    tiny.objective = pyo.Objective(expr=tiny.x**2)
    _inside.trial = options = dict[str, Any]()
    try:
        with _calling(solver), suppress(_Launched):
            solver.solve(tiny, **{k: v for k, v in keywords.items() if k != "logfile"})
    finally:
        _inside.trial = None
    return options


def _at_launch(event: str, arguments: tuple[Any, ...]) -> None:
    """End a trial with the options that IPOPT would get. Else have its output file saved."""
    if event != "subprocess.Popen" or not _inside.solvers or "-AMPL" not in arguments[1]:
        return
    _, command, folder, variables = arguments
    folder = Path(folder or Path.cwd())
    launch = list(map(str, command)), variables or os.environ, folder
    if _inside.trial is not None:
        _inside.trial.update(ipopt_for_scripts().options_of_call(*launch))
        raise _Launched
    with suppress(InputError):  # the solver will say what is wrong
        if output := ipopt_for_scripts().options_of_call(*launch).get("output_file"):
            sys.audit("os.truncate", folder / str(output), 0)


@contextmanager
def _calling(solver: Any) -> Iterator[None]:
    _inside.solvers.append(solver)
    try:
        yield
    finally:
        _inside.solvers.pop()


def _wrapping(real: Callable[..., Any], outer: Callable[..., Any]) -> Callable[..., Any]:
    """A method that is `outer` when others call it, and `real` when the solver itself does."""

    @wraps(real)
    def method(solver: Any, /, *arguments: Any, **keywords: Any) -> Any:
        is_own_call = _inside.solvers and _inside.solvers[-1] is solver
        return (real if is_own_call else outer)(solver, *arguments, **keywords)

    vars(method)["is_watched"] = True
    return method


def _watched_solve(real: Any, on_solve: Callable[[SolveCall], None]) -> Callable[..., Any]:
    def solve(solver: Any, /, *arguments: Any, **keywords: Any) -> Any:
        others = {name: value for name, value in keywords.items() if name != "model"}
        model = arguments[0] if arguments else keywords.get("model", vars(solver).get("instance"))
        call = SolveCall(solver, model, others, current_place() or "a library")
        if not _inside.solvers:
            on_solve(call)
        if not _is_missing(solver):
            with _calling(solver):
                return real(solver, *arguments, **keywords)
        if not call.asks_for_ipopt:
            warn(f"{call.place}: {call.solver_name} is not installed, so IPOPT stands in for it")
        ipopt, settings = _stand_in(call)
        with _calling(ipopt):
            results = ipopt.solve(model, **settings)
        for name in filter(partial(hasattr, solver), _LOADERS):
            fallback = partial(_load, model, results) if name.startswith("load") else None
            vars(solver)[name] = getattr(ipopt, name, fallback)
        if not call.asks_for_ipopt:
            _claim_bounds(model, results)
        return results

    return _wrapping(real, solve)


def _load(model: Any, results: Any, *_: object, **__: object) -> None:
    if len(results.solution):  # otherwise the solve has loaded it
        model.solutions.load_from(results)


def _claim_bounds(model: Any, results: Any) -> None:
    """Give the optimum as its own bound, which linear and global solvers do and IPOPT does not."""
    with suppress(Exception):  # there may be no objective, or no value of it
        if hasattr(results, "best_objective_bound"):
            results.best_objective_bound = results.best_feasible_objective
        elif hasattr(results, "objective_bound"):
            results.objective_bound = results.incumbent_objective
        elif pyo.check_optimal_termination(results) and not len(results.solution):
            (goal,) = model.component_data_objects(pyo.Objective, active=True)
            results.problem.lower_bound = results.problem.upper_bound = pyo.value(goal)


def _seeming_installed(real: Any) -> Callable[..., Any]:
    def answer(solver: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if _is_missing(solver):
            solver, arguments, keywords = _stand_in(SolveCall(solver, None, {}, ""))[0], (), {}
        with _calling(solver):
            return getattr(solver, real.__name__, lambda: True)(*arguments, **keywords)

    return _wrapping(real, answer)


def _watched_edit(real: Any, on_set_instance: Callable[..., None] | None) -> Callable[..., Any]:
    """For a persistent solver, which keeps a problem of its own."""

    def edit(solver: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if real.__name__ == "set_instance":
            solver.instance, solver.edit = arguments[0] if arguments else keywords["model"], None
            if on_set_instance and not _inside.solvers:
                on_set_instance(solver, solver.instance)
        elif _EDITS.match(real.__name__):
            solver.edit = real.__name__
        if _is_missing(solver):
            return None
        with _calling(solver):
            return real(solver, *arguments, **keywords)

    return _wrapping(real, edit)


def _is_missing(solver: Any) -> bool:
    if vars(solver).get("is_missing") or type(solver).__name__ == "NEOSRemoteSolver":
        return True
    with _calling(solver), suppress(Exception):  # each interface has its own way to say no
        return not (solver.available() if hasattr(solver, "available") else True)
    return True


def _stand_in(call: SolveCall) -> tuple[Any, dict[str, Any]]:
    """IPOPT in the same family of interfaces, and the arguments that it can take of the call's."""
    solver, config = call.solver, getattr(call.solver, "config", None)
    settings = {name: config[name] for name in _COMMON_SETTINGS if config and name in config}
    settings |= {name: call.keywords[name] for name in _COMMON_SETTINGS if name in call.keywords}
    options: dict[str, Any] = {}
    for name in ("options", "solver_options", "ipopt_options") if call.asks_for_ipopt else ():
        for given in (
            getattr(config, name, {}),
            getattr(solver, name, {}),
            call.keywords.get(name),
        ):
            options |= dict(given.items()) if isinstance(given, Mapping) else {}
    options.pop("solver", None)
    if isinstance(solver, appsi.Solver) and not isinstance(solver, appsi.LegacySolverInterface):
        ipopt = appsi.SolverFactory("ipopt")
        ipopt.config.load_solution, ipopt.ipopt_options = settings["load_solution"], options
        return ipopt, {}
    if isinstance(solver, contrib.SolverBase) and not isinstance(
        solver, contrib.LegacySolverWrapper
    ):
        return contrib_factory("ipopt"), {**settings, "solver_options": options}
    loads = call.keywords.get("load_solutions", True)
    return pyo.SolverFactory("ipopt"), {"options": options, "load_solutions": loads}
