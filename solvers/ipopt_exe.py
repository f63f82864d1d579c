"""The `ipopt` executable that conda or IDAES installs."""

import os
import shutil
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from nlpbench.core.solver import Solver
from nlpbench.errors import InputError
from nlpbench.solvers.ampl.executable import Executable
from nlpbench.solvers.ampl.identity import absolute, runnable

_SETTING = "NLPBENCH_IPOPT"


def find_ipopt() -> Path:
    if path := os.environ.get(_SETTING):
        try:
            return runnable(absolute(path))
        except InputError as error:
            raise InputError(f"{_SETTING}: {error}") from None
    # Beside Python is where conda puts it, in an environment that may not be activated.
    for folder in (None, Path(sys.executable).parent, _idaes_data() / "bin"):
        if found := shutil.which("ipopt", path=folder):
            return Path(found).absolute()
    raise InputError(
        "no ipopt executable found: conda install -c conda-forge ipopt, or pip install idaes-pse "
        f"and idaes get-extensions, or set {_SETTING} to its path"
    )


def _idaes_data() -> Path:
    if folder := os.environ.get("IDAES_DATA"):
        return Path(folder)
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", ""), "idaes")
    return Path.home() / ".idaes"


def _solver(find: Callable[[], Path]) -> Solver:
    # IPOPT has max_wall_time only from 3.14 on.
    executable = Executable(find, program="ipopt", time_option="max_cpu_time", like_ipopt=True)
    return executable.as_solver("ipopt-exe", "The ipopt executable from conda or IDAES")


IPOPT_EXE = replace(
    _solver(find_ipopt), with_path=lambda path: _solver(partial(runnable, absolute(path)))
)
