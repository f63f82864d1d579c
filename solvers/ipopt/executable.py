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
from nlpbench.solvers.ampl.locate import absolute, listed_keywords, runnable
from nlpbench.solvers.ampl.scratch_run import idaes_folder

_SETTING = "NLPBENCH_IPOPT"


def find_ipopt() -> Path:
    if path := os.environ.get(_SETTING):
        try:
            return runnable(absolute(path))
        except InputError as error:
            raise InputError(f"{_SETTING}: {error}") from None
    # Beside Python is where conda puts it, in an environment that may not be activated.
    beside = Path(sys.executable).parent
    for folder in (None, beside, beside / "Library" / "bin", idaes_folder()):
        if found := shutil.which("ipopt", path=folder):
            return Path(found).absolute()
    raise InputError(
        "no ipopt executable found: conda install -c conda-forge ipopt, or pip install idaes-pse "
        f"and idaes get-extensions, or set {_SETTING} to its path"
    )


def _time_option(path: Path) -> str:
    # IPOPT has max_wall_time from 3.14 on. On a busy machine, a limit on CPU time comes too late.
    return "max_wall_time" if "max_wall_time" in listed_keywords(path) else "max_cpu_time"


def _solver(find: Callable[[], Path]) -> Solver:
    executable = Executable(
        find, program="ipopt", time_option=_time_option, like_ipopt=True, keywords=listed_keywords
    )
    return executable.as_solver("ipopt-exe", "The ipopt executable from conda or IDAES")


IPOPT_EXE = replace(
    _solver(find_ipopt), with_path=lambda path: _solver(partial(runnable, absolute(path)))
)
