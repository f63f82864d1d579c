"""`ampl:PATH`: any executable that speaks the AMPL protocol."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from nlpbench.core.solver import Solver
from nlpbench.errors import InputError
from nlpbench.solvers.ampl.executable import Executable
from nlpbench.solvers.ampl.locate import absolute, runnable

_DESCRIPTION = "Any executable that speaks the AMPL protocol"


def _at(path: str) -> Solver:
    return Executable(partial(runnable, absolute(path))).as_solver("ampl", _DESCRIPTION)


def _no_path() -> Path:
    raise InputError("name the executable, as in ampl:PATH")


AMPL = replace(Executable(_no_path).as_solver("ampl", _DESCRIPTION), with_path=_at)
