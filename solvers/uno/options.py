"""Uno's options, from its C interface.

Through CasADi, Uno silently ignores an option that is misspelt or has the wrong type.
"""

import ctypes
import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import casadi

from nlpbench.core.solver import Options
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.ampl.scratch_run import crash_of
from nlpbench.solvers.options import as_type

DEFAULTS = {"preset": "filtersqp"}

_KINDS = {0: int, 1: float, 2: bool, 3: str}
_LOG_LEVELS = ("SILENT", "DISCRETE", "WARNING", "INFO", "DEBUG", "DEBUG2", "DEBUG3")
# This is uno::Options::dump_default_options, which prints a table to C++'s own stdout.
_PRINT_OPTIONS = """
import ctypes, sys
ctypes.CDLL(sys.argv[1])._ZN3uno7Options20dump_default_optionsEv()
"""
_TRY_OPTIONS = """
import json, sys
from nlpbench.solvers.casadi_plugin import try_options
if error := try_options("uno", json.loads(sys.argv[1])).error:
    print("refused:", error)
"""


def library_version() -> str:
    parts = [ctypes.c_int32() for _ in range(3)]
    _library().uno_get_version(*map(ctypes.byref, parts))
    return ".".join(str(part.value) for part in parts)


def default_max_iterations() -> int:
    return int(_library().uno_get_solver_integer_option(_default_solver(), b"max_iterations"))


def typed_options(options: Options) -> dict[str, Any]:
    return {name: _typed(name, value) for name, value in options.items()}


def check_options(options: Options) -> None:
    typed = typed_options(options)
    if (level := typed.get("logger", "SILENT")) not in _LOG_LEVELS:
        raise InputError(unknown_name("Uno logger", level, _LOG_LEVELS))
    if typed == DEFAULTS:
        return
    # Uno reads most values only once it solves, and crashes on some, so try them in a process.
    trial = _python(_TRY_OPTIONS, json.dumps({**typed, "logger": "DISCRETE"}))
    if crash_of(trial.returncode):
        given = ", ".join(f"{name}={value}" for name, value in typed.items())
        raise InputError(f"Uno crashes with the options {given}")
    said = trial.stdout.partition("at the initial iterate: ")[2].partition("\n\n")[0]
    if cause := trial.stdout.partition("refused:")[2].strip() or said:
        raise InputError(f"Uno refuses its options: {'. '.join(cause.splitlines())}")


def _typed(name: str, value: object) -> Any:
    kind = _KINDS.get(_library().uno_get_solver_option_type(_default_solver(), name.encode()))
    if kind is None:
        raise InputError(unknown_name("Uno option", name, _names()))
    typed = as_type(kind, name, value)
    if kind is int and typed < 0:  # Uno would read it as a huge unsigned number
        raise InputError(f"option {name} cannot be negative")
    return typed


def _names() -> list[str]:
    table = _python(_PRINT_OPTIONS, str(_library_path())).stdout
    return [row.partition("\t")[0] for row in table.splitlines()[1:]] or list(DEFAULTS)


def _python(script: str, argument: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-P", "-c", script, argument]
    return subprocess.run(command, capture_output=True, errors="replace", text=True, check=False)


def _library_path() -> Path:
    folder = Path(casadi.__file__).parent
    found = [path for end in ("so", "dylib", "dll") if (path := folder / f"libuno.{end}").exists()]
    if not (found and casadi.has_nlpsol("uno")):
        raise InputError("this CasADi has no Uno; its wheel does: pip install --upgrade casadi")
    return found[0]


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(_library_path()))
    library.uno_create_solver.restype = ctypes.c_void_p
    return library


@cache
def _default_solver() -> ctypes.c_void_p:
    return ctypes.c_void_p(_library().uno_create_solver())
