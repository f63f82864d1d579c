"""Looking at each call of a Pyomo solver. Pyomo's own code then does the solve.

A solver that is missing seems to be installed, and IPOPT stands in for it.
"""

import ntpath
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial, wraps
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import base as contrib
from pyomo.contrib.solver.common.factory import SolverFactory as contrib_factory
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.opt.parallel.async_solver import AsynchronousSolverManager
from pyomo.opt.parallel.local import SolverManager_Serial
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from nlpbench.core.notes import collected_warnings, warn
from nlpbench.errors import InputError
from nlpbench.loaders.plugins import ipopt_for_scripts
from nlpbench.loaders.user_file import current_place

_FACTORIES = pyo.SolverFactory, appsi.SolverFactory, contrib_factory
_EDITS = re.compile(r"(add|remove|update)_|set_objective|set_\w+_attr$")
_NEEDS_THE_SOLVER = re.compile(
    rf"{_EDITS.pattern}|set_instance|set_\w*(param|callback)|close|reset"
)
_ASKS_IF_INSTALLED = ("available", "license_is_valid", "version")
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

    def handed_on(self) -> "SolveCall":
        """The call that Pyomo's multistart makes of its own solver. Any other call is itself."""
        if "solver_args" not in getattr(self.solver, "CONFIG", ()):
            return self
        given = dict(self.keywords)
        config = self.solver.CONFIG(given.pop("options", {})).set_value(given)
        return replace(self, solver=pyo.SolverFactory(config.solver), keywords=config.solver_args)


class _Inside(threading.local):
    solver: Any = None
    """The solver whose method this thread is in. A meta-solver calls others."""


_inside = _Inside()


def keep_solves_local() -> None:
    """Make every solver manager, NEOS included, one that calls a solver on this machine."""

    class LocalManager(SolverManager_Serial):  # type: ignore[misc]
        def _perform_queue(self, handle: object, *arguments: Any, **keywords: Any) -> Any:
            return super()._perform_queue(handle, *arguments, **{"opt": "ipopt", **keywords})

    def become_local(manager: Any, **_: object) -> None:
        manager.__class__ = LocalManager
        manager.clear()

    AsynchronousSolverManager.__init__ = become_local


def intercept_solves(on_solve: Callable[[SolveCall], None]) -> None:
    """From now on, call `on_solve` before each solve that is not part of another."""

    @cache
    def wrap_class(kind: type) -> None:
        is_persistent = hasattr(kind, "set_instance")
        for base in kind.__mro__:
            for name, method in list(vars(base).items()):
                is_edit = is_persistent and _NEEDS_THE_SOLVER.match(name)
                is_wanted = is_edit or name in ("solve", *_ASKS_IF_INSTALLED)
                if is_wanted and callable(method) and not hasattr(method, "is_watched"):
                    setattr(base, name, _watched(name, method, on_solve))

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


def _at_launch(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "subprocess.Popen" and _inside.solver is not None and "-AMPL" in arguments[1]:
        ipopt_for_scripts().at_launch(*arguments[1:])


@contextmanager
def calling(solver: Any) -> Iterator[None]:
    """Calls of solvers in here are a part of this solver's work, and none of the script's."""
    outer, _inside.solver = _inside.solver, solver
    try:
        yield
    finally:
        _inside.solver = outer


def _watched(name: str, real: Any, on_solve: Callable[[SolveCall], None]) -> Callable[..., Any]:
    """Wrap a solver's method, to note each call, and to let IPOPT answer for a missing solver."""

    @wraps(real)
    def method(solver: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if _inside.solver is solver:  # the solver calls itself
            return real(solver, *arguments, **keywords)
        others = dict(keywords)
        model = arguments[0] if arguments else others.pop("model", vars(solver).get("instance"))
        place = current_place() if name == "solve" else None
        call = SolveCall(solver, model, others, place or "a library")
        if name == "solve" and _inside.solver is None:
            on_solve(call)
        elif name == "set_instance":
            solver.instance, solver.edit = model, None
            if _inside.solver is None and not follows_model(solver):
                solver.problem_given = problem_in(model)
        elif _EDITS.match(name):
            solver.edit = name
        if not is_missing(solver):
            with calling(solver):
                return real(solver, *arguments, **keywords)
        if name in _ASKS_IF_INSTALLED:
            with calling(ipopt := stand_in(call)[0]):
                return getattr(ipopt, name, lambda: True)()
        return _solve_with_ipopt(call) if name == "solve" else None

    vars(method)["is_watched"] = True
    return method


def _solve_with_ipopt(call: SolveCall) -> Any:
    """Stand in for a missing solver, which can afterwards be asked for the solution."""
    solver, model = call.solver, call.model
    if not call.asks_for_ipopt:
        warn(f"{call.place}: {call.solver_name} is not installed, so IPOPT stands in for it")
    ipopt, settings = stand_in(call)
    with calling(ipopt):
        results = ipopt.solve(model, **settings)

    def load(*_: object, **__: object) -> None:
        if len(results.solution):  # otherwise the solve has loaded it
            model.solutions.load_from(results)

    for name in filter(partial(hasattr, solver), _LOADERS):
        vars(solver)[name] = getattr(ipopt, name, load if name.startswith("load") else None)
    if call.asks_for_ipopt:
        return results
    # Linear and global solvers give the optimum as its own bound, and IPOPT does not.
    with suppress(Exception):  # there may be no objective, or no value of it
        if hasattr(results, "best_objective_bound"):
            results.best_objective_bound = results.best_feasible_objective
        elif hasattr(results, "objective_bound"):
            results.objective_bound = results.incumbent_objective
        elif pyo.check_optimal_termination(results) and not len(results.solution):
            (goal,) = model.component_data_objects(pyo.Objective, active=True)
            results.problem.lower_bound = results.problem.upper_bound = pyo.value(goal)
    return results


def follows_model(solver: Any) -> bool:
    """Whether the solver sees every change to its model. A persistent one may not."""
    config = getattr(solver, "update_config", None) or getattr(
        getattr(solver, "config", None), "auto_updates", {}
    )
    updates = (on for name, on in config.items() if name.startswith(("check", "update")))
    return not isinstance(solver, PersistentSolver) and all(updates)


def problem_in(model: Any) -> bytes | None:
    """The model's problem without its start, to tell later whether that has changed."""
    from nlpbench.compiler.compile import walk_model

    with suppress(InputError), collected_warnings():
        stored = walk_model(model).stored
        return replace(stored, x_initial=stored.x_lower).to_bytes()
    return None


def is_missing(solver: Any) -> bool:
    if vars(solver).get("is_missing") or type(solver).__name__ == "NEOSRemoteSolver":
        return True
    with calling(solver), suppress(Exception):  # each interface has its own way to say no
        return not (solver.available() if hasattr(solver, "available") else True)
    return True


def stand_in(call: SolveCall) -> tuple[Any, dict[str, Any]]:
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
