"""Pyomo's ways of solving, replaced so that no solver need be installed and no model is sent."""

import ntpath
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.common.factory import Factory
from pyomo.contrib.appsi.base import SolverFactory as appsi_factory
from pyomo.contrib.solver.common.factory import SolverFactory as contrib_factory
from pyomo.opt import OptSolver
from pyomo.opt.parallel.async_solver import AsynchronousSolverManager
from pyomo.opt.parallel.local import SolverManager_Serial

from nlpbench.loaders.data_paths import read_aside
from nlpbench.loaders.patches import Patch, patched

Interface = Literal["legacy", "appsi", "contrib"]

_FACTORIES: dict[Interface, Any] = {
    "legacy": pyo.SolverFactory,
    "appsi": appsi_factory,
    "contrib": contrib_factory,
}
# Notebooks assert that these are on the PATH, or else set about installing them.
_PROGRAMS = re.compile(r"ipopt\w*|bonmin|couenne|cbc|clp|glpsol|gecode|k_aug|pyomo|idaes")


@dataclass(frozen=True)
class SolveCall:
    """A call of `solve` in a user's file."""

    model: Any
    ipopt_options: dict[str, Any]
    """Empty if the file asks for another solver."""
    interface: Interface
    loads_solution: bool


Handler = Callable[[SolveCall], Any]
"""Answers a call with the results object of its interface."""


class Anything(dict[str, Any]):
    """Takes any setting, by key or by attribute and at any depth, and any call."""

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, Anything())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: object) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        self.pop(name, None)

    def __call__(self, *_: object, **__: object) -> Any:
        return Anything()


class _Methods:
    """What a stand-in has, and what Pyomo's own solver classes get in place of theirs."""

    def available(self, *_: object, **__: object) -> bool:
        return True

    license_is_valid = available

    def version(self) -> tuple[int, ...]:
        return 99, 0, 0, 0

    def set_instance(self, model: object, *_: object, **__: object) -> None:
        vars(self)["given_model"] = model

    def load_vars(self, *_: object, **__: object) -> None:
        vars(self)["last_results"].solution_loader.load_vars()

    def get_primals(self, *chosen: object) -> Any:
        return vars(self)["last_results"].solution_loader.get_primals(*chosen)

    def get_duals(self, *chosen: object) -> Any:
        return vars(self)["last_results"].solution_loader.get_duals(*chosen)


class _StandIn(_Methods):
    def __init__(self, handle: Handler, interface: Interface, name: str, **given: Any) -> None:
        self.name = self.type = str(name)
        self.options = Anything(given.get("options") or {})
        self.config = Anything(given, solver_options=Anything(given.get("solver_options") or {}))
        program = ntpath.basename(str(given.get("executable") or given.get("solver") or ""))
        is_ipopt = "ipopt" in f"{ntpath.basename(self.name)} {program}".lower()
        self.solve = partial(_solve, handle, interface, is_ipopt and "gams" not in self.name, self)

    def set_options(self, options: Any) -> None:
        self.options.update(_settings(options))

    def executable(self) -> str:
        return self.name

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, getattr(Anything(), name))

    def __enter__(self) -> "_StandIn":
        return self

    def __exit__(self, *_: object) -> None:
        return None


def solvers_replaced(handle: Handler) -> AbstractContextManager[None]:
    """Within this, every solver seems to be installed, and `handle` gets every call of one."""

    def made_by(interface: Interface) -> Callable[..., object]:
        def make(factory: object, name: str | None = None, /, **given: Any) -> object:
            name = name or given.pop("name", None) or given.pop("_name", None)
            return _StandIn(handle, interface, name, **given) if name else factory

        return make

    def method_of(interface: Interface, is_ipopt: bool) -> Callable[..., object]:
        return lambda *args, **given: _solve(handle, interface, is_ipopt, *args, **given)

    def which(program: str, *args: Any, real: Any = shutil.which, **given: Any) -> object:
        found = real(program, *args, **given)
        return found or (program if _PROGRAMS.fullmatch(str(program)) else None)

    patches: list[Patch] = [(shutil, "which", which)]
    methods = {name: method for name, method in vars(_Methods).items() if name[0] != "_"}
    for interface, factory in _FACTORIES.items():
        patches.append((type(factory), "__call__", made_by(interface)))
        for name in factory:  # for files that use a solver's class, as in `Ipopt().solve(m)`
            if isinstance(kind := factory.get_class(name), type):
                patches.append((kind, "solve", method_of(interface, "ipopt" in name)))
                patches += [
                    (kind, *method) for method in methods.items() if hasattr(kind, method[0])
                ]
    return patched(patches)


def _solve(
    handle: Handler, interface: Interface, is_ipopt: bool, solver: Any, /, *args: Any, **given: Any
) -> Any:
    model = args[0] if args else given.get("model", vars(solver).get("given_model"))
    if not hasattr(model, "component_data_objects"):
        raise TypeError(f"solve() was given {model!r}, which is not a Pyomo model")
    config = _settings(getattr(solver, "config", None))
    places = [
        os.environ.get("ipopt_options"),  # noqa: SIM112
        *(getattr(solver, name, None) for name in ("options", "ipopt_options")),
        *(config.get(name) for name in ("options", "solver_options")),
        *(given.get(name) for name in ("options", "solver_options", "options_string")),
    ]
    options = {name: value for place in places for name, value in _settings(place).items()}
    if getattr(solver, "name", None) == "asl":
        is_ipopt |= "ipopt" in ntpath.basename(str(options.get("solver")))
    loads = (config | given).get("load_solutions", config.get("load_solution", True))
    call = SolveCall(model, _for_ipopt(options) if is_ipopt else {}, interface, bool(loads))
    results = vars(solver)["last_results"] = handle(call)
    return results


def _settings(holder: Any) -> dict[str, Any]:
    """What is set in a mapping, or in a text such as `tol=1e-9 max_iter=50`."""
    if isinstance(holder, str):
        return dict(OptSolver._options_string_to_dict(holder))
    items = holder.items() if isinstance(holder, Mapping) else ()
    return {name: value for name, value in items if value is not None and not _is_unset(value)}


def _is_unset(value: object) -> bool:
    return isinstance(value, Anything) and not value


def _for_ipopt(options: dict[str, Any]) -> dict[str, Any]:
    """As the executable would take them: with those of its options file, which win."""
    plain = {name.removeprefix("OF_"): _plain(value) for name, value in options.items()}
    plain.pop("solver", None)
    file = str(plain.pop("option_file_name", "ipopt.opt"))
    return plain | dict(_options_in(file))


def _options_in(file: str) -> Iterator[tuple[str, Any]]:
    with suppress(OSError):
        words = re.sub(r"#.*", "", read_aside(file)).split()
        for name, text in zip(words[::2], words[1::2], strict=False):
            yield name, _number_or_text(text)


def _number_or_text(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text.strip('"')


def _plain(value: Any) -> Any:
    """Fit for run.json."""
    value = value.item() if hasattr(value, "dtype") else value
    return value if isinstance(value, bool | int | float) else str(value)


class _LocalManager(SolverManager_Serial):  # type: ignore[misc]
    def _perform_queue(self, handle: object, *args: Any, **given: Any) -> Any:
        return super()._perform_queue(handle, *args, **{"opt": "unnamed", **given})


def managers_kept_local(uses_neos: bool = False) -> AbstractContextManager[None]:
    """Within this, every solver manager, NEOS included, only calls a solver on this machine."""

    def make(factory: object, *args: Any, real: Any = Factory.__call__, **given: Any) -> Any:
        is_manager = factory is pyo.SolverManagerFactory
        return _LocalManager() if is_manager else real(factory, *args, **given)

    def become_local(manager: Any, **_: object) -> None:
        manager.__class__ = _LocalManager
        manager.clear()

    def refuse(_process: object) -> None:
        raise RuntimeError("a file that uses NEOS may start no process, which could send its model")

    patches: list[Patch] = [
        (Factory, "__call__", make),
        (AsynchronousSolverManager, "__init__", become_local),
    ]
    return patched([*patches, (BaseProcess, "start", refuse)] if uses_neos else patches)
