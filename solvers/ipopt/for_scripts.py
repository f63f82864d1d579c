"""IPOPT for the solves that a user's script makes. The loaders find this by its entry point."""

import os
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from copy import copy
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable

from nlpbench.core.nlp import Nlp
from nlpbench.errors import InputError
from nlpbench.loaders.pyomo_solvers import SolveCall, calling, is_missing, stand_in
from nlpbench.solvers.ipopt.call import options_of_call
from nlpbench.solvers.ipopt.server import provide_executable
from nlpbench.solvers.ipopt.suffixes import SCALING, refuse_reversed_sense

_ONLY_PRINT = ("print_", "file_print_", "output_file", "sb")

_is_trial = ContextVar("is_trial", default=False)
"""Whether a solve is only tried, to learn its options."""


class _Launched(BaseException):
    """Ends a trial with its options, just before the executable would start."""


def put_on_path() -> None:
    """Put an `ipopt` last on the PATH, for a machine that has none."""
    if not (shutil.which("ipopt") or Executable("ipopt").available()):
        program = provide_executable(Path(tempfile.mkdtemp()))
        os.environ["PATH"] += os.pathsep + str(program.parent)
        Executable("ipopt").rehash()


def options_of_solve(call: SolveCall, nlp: Nlp) -> dict[str, Any]:
    """The options with which IPOPT solves `nlp` as the script's call would."""
    try:
        if not (call := call.handed_on()).asks_for_ipopt:
            return {}
        given = _options_in_trial(call)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Pyomo refuses this solve: {type(error).__name__}: {error}") from None
    options = {name: value for name, value in given.items() if not name.startswith(_ONLY_PRINT)}
    refuse_reversed_sense(nlp, options)
    # The newer interface applies the scaling factors itself, as it writes the problem.
    writer = getattr(getattr(call.solver, "config", None), "writer_config", {})
    of_call = call.keywords.get("writer_config") or {}
    if of_call.get("scale_model", writer.get("scale_model")) and SCALING in nlp.stored.suffixes:
        options["nlp_scaling_method"] = "user-scaling"
    return options


def _options_in_trial(call: SolveCall) -> dict[str, Any]:
    """Set the real interface to work on a tiny model, and stop it as it launches the executable."""
    solver, keywords = copy(call.solver), call.keywords
    if is_missing(call.solver) or "cyipopt" in call.solver_name.lower():
        solver, keywords = stand_in(call)
    tiny = pyo.ConcreteModel()
    tiny.x = pyo.Var()
    tiny.objective = pyo.Objective(expr=tiny.x**2)
    _is_trial.set(True)
    try:
        with calling(solver):
            solver.solve(tiny, **{k: v for k, v in keywords.items() if k != "logfile"})
    except _Launched as launch:
        return dict(launch.args[0])
    finally:
        _is_trial.set(False)
    return {}


def at_launch(command: Sequence[object], place: Any, variables: Mapping[str, str] | None) -> None:
    """End a trial with the options that IPOPT would get. Else have its output file saved."""
    folder = Path(place or Path.cwd())
    launch = list(map(str, command)), variables or os.environ, folder
    if _is_trial.get():
        raise _Launched(options_of_call(*launch))
    with suppress(InputError):  # the solver will say what is wrong
        if output := options_of_call(*launch).get("output_file"):
            sys.audit("os.truncate", folder / str(output), 0)
