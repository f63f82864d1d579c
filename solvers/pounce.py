"""POUNCE, an interior-point solver in Rust, through the executable in its wheel."""

import re
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.solvers.ampl.executable import Executable
from nlpbench.solvers.ampl.scratch_run import run_process, scratch_folder

_HOW_TO_INSTALL = 'POUNCE is not installed: in the nlpbench folder, pip install ".[pounce]"'


def _distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("pounce-solver")
    except metadata.PackageNotFoundError:
        raise InputError(_HOW_TO_INSTALL) from None


def find_pounce() -> Path:
    # The `pounce` command only starts Python to run this file, which would be timed too.
    for name in ("pounce", "pounce.exe"):
        if (path := Path(str(_distribution().locate_file(f"pounce/bin/{name}")))).is_file():
            return path.absolute()
    raise InputError(_HOW_TO_INSTALL)


def _version() -> str:
    find_pounce()
    return _distribution().version


def _option_names(path: Path) -> list[str]:
    command = [str(path), "--problem", "rosenbrock", "print_options_documentation=yes"]
    with scratch_folder() as folder:
        manual = run_process(command, folder, seconds=10).output
    return re.findall(r"^(\w+): .*\n +type:", manual, re.MULTILINE)


_EXECUTABLE = Executable(
    find_pounce,
    program="pounce",
    time_option=lambda _path: "max_wall_time",
    like_ipopt=True,
    option_names=_option_names,
)

POUNCE = replace(
    _EXECUTABLE.as_solver("pounce", "POUNCE, an interior-point solver in Rust"), version=_version
)
