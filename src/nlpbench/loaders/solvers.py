"""From any source to a `Solver`."""

import inspect
import io
import pickle
import re
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from nlpbench.core.nlp import Nlp
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.core.source import Source
from nlpbench.errors import InputError, unknown_name
from nlpbench.loaders.plugins import installed_solver
from nlpbench.loaders.surroundings import working_where_the_data_is
from nlpbench.loaders.user_file import UserFile

# SciPy's methods number their statuses differently, so only the message tells.
_SPENT_BUDGET = re.compile(r"\blimit\b|maximum number|\bmax(iter|fun|fev)", re.IGNORECASE)


def load_solver(source: Source) -> tuple[Solver, set[Path]]:
    """The solver, and the user's files that it needs."""
    if source.kind == "object":
        return as_solver(source.name, pickle.loads(source.pickled)), set()
    if source.kind == "file":
        return _solver_in_file(source)
    solver = installed_solver(source.name)
    if source.path is None:
        return solver, set()
    if solver.with_path is None:
        raise InputError(f"the solver '{source.name}' takes no path")
    return solver.with_path(str(source.path)), set()


def _solver_in_file(source: Source) -> tuple[Solver, set[Path]]:
    file = UserFile(source)
    search_path, writes_no_bytecode = list(sys.path), sys.dont_write_bytecode
    try:
        folders = working_where_the_data_is(file.folder.resolve(), file.cwd.resolve())
        with folders, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            file.run()
        near, far = file.inputs()
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(file.explain(error)) from None
    finally:
        for name, path in file.own_modules().items():  # another folder may have its own helpers.py
            if path.is_relative_to(file.folder):
                del sys.modules[name]
        sys.meta_path.remove(file)
        # Its folder stays, for neighbours that it imports while solving.
        sys.path[:] = dict.fromkeys([*search_path, str(file.folder)])
        sys.dont_write_bytecode = writes_no_bytecode
    namespace = file.namespace
    needs = {*near, *(path for path in far if path.suffix == ".py")}
    solvers = {name: item for name, item in namespace.items() if isinstance(item, Solver)}
    functions = {name: item for name, item in namespace.items() if _takes_nlp_and_start(item)}
    if source.name:
        if source.name not in namespace:
            unknown = unknown_name("solver", source.name, solvers | functions)
            raise InputError(f"{file.path.name}: {unknown}")
        return as_solver(source.name, namespace[source.name]), needs
    choices = solvers or functions
    if not choices:
        raise InputError(
            f"{file.path.name} holds no nlpbench.Solver at its top level, "
            "and no function (nlp, start)"
        )
    return as_solver(*file.only_one(choices, "solvers")), needs


def _takes_nlp_and_start(found: object) -> bool:
    return inspect.isfunction(found) and [*inspect.signature(found).parameters][:1] == ["nlp"]


def as_solver(name: str, found: object) -> Solver:
    """A `Solver` for itself, or for a function `(nlp, start)`, which takes options by keyword."""
    if isinstance(found, Solver):
        return found
    if not callable(found):
        raise InputError(
            f"{name} is a {type(found).__name__}, not an nlpbench.Solver or a function (nlp, start)"
        )

    def check_options(options: Options) -> None:
        try:
            inspect.signature(found).bind("nlp", "start", **options)
        except TypeError as error:
            arguments = ", ".join(["nlp", "start", *(f"{option}=..." for option in options)])
            raise InputError(f"{name} cannot be called as {name}({arguments}): {error}") from None

    def prepare(nlp: Nlp, settings: Settings) -> Solve:
        return lambda start: _as_claim(found(nlp, start, **settings.options), nlp)

    return Solver(name, prepare, check_options=check_options)


def _as_claim(answer: Any, nlp: Nlp) -> Claim:
    """A bare point claims success. SciPy's `fun` is left out, since it may include a penalty."""
    if isinstance(answer, Claim):
        return answer
    if answer is None:
        return Claim("error", message="the function returned None, not a point")
    if not hasattr(answer, "x") or hasattr(answer, "to_numpy"):  # a Series may have a label x
        by_name = isinstance(answer, Mapping)
        return Claim("converged", [answer[n] for n in nlp.variable_names] if by_name else answer)
    said = getattr(answer, "message", "")
    message = "; ".join(said) if isinstance(said, list) else str(said)
    failure: Status = "limit" if _SPENT_BUDGET.search(message) else "error"
    status = "converged" if getattr(answer, "success", True) else failure
    return Claim(status, answer.x, message=message, iterations=getattr(answer, "nit", None))
