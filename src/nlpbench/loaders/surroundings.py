"""Making this process fit for a user's script. Little is undone: the process is thrown away."""

import builtins
import os
import random
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from functools import wraps
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nlpbench.core.notes import warn

# Notebooks assert that these are on the PATH, or else set about installing them.
_PROGRAMS = ("ipopt_sens", "bonmin", "couenne", "cbc", "clp", "glpsol", "gecode", "k_aug", "idaes")
_WAITS_FOR_A_WINDOW = ("show", "pause", "ginput", "waitforbuttonpress")


def ignore(*_: object, **__: object) -> None:
    """Stands in for a function whose work is not wanted."""


def seed_random_numbers() -> None:
    random.seed(0)
    np.random.seed(0)


def detach(name: str) -> None:
    """Give the code no arguments, input, output or windows, and seeded random numbers."""
    for number in (0, 1, 2):
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    for number, stream in enumerate(("stdin", "stdout", "stderr")):
        file = os.fdopen(number, "w" if number else "r", encoding="utf-8", closefd=False)
        setattr(sys, stream, file)
        setattr(sys, f"__{stream}__", file)
    sys.argv = [name]
    vars(builtins)["display"] = ignore
    seed_random_numbers()
    os.environ["MPLBACKEND"] = "agg"
    after_import("matplotlib.pyplot", _keep_off_screen)
    which = shutil.which

    def find_program(cmd: Any, *arguments: Any, **keywords: Any) -> Any:
        return which(cmd, *arguments, **keywords) or (cmd if cmd in _PROGRAMS else None)

    shutil.which = find_program


def _keep_off_screen(pyplot: Any) -> None:
    pyplot.switch_backend("agg")
    for name in (*_WAITS_FOR_A_WINDOW, "switch_backend"):
        setattr(pyplot, name, ignore)


def after_import(name: str, act: Callable[[ModuleType], None]) -> None:
    """Call `act` with a module as soon as it has been imported."""

    class Finder:
        def find_spec(self, wanted: str, *_: object) -> Any:
            if wanted != name:
                return None
            sys.meta_path.remove(self)
            spec: Any = find_spec(name)
            if spec is not None:
                execute = spec.loader.exec_module
                spec.loader.exec_module = lambda module: [step(module) for step in (execute, act)]
            return spec

    if name in sys.modules:
        act(sys.modules[name])
    else:
        sys.meta_path.insert(0, Finder())


@contextmanager
def working_where_the_data_is(first: Path, second: Path) -> Iterator[None]:
    """Work in `first`, and move between the two whenever a path is only found from the other.

    Authors run a script from its own folder or from their project's, and it does not say which.
    """
    others = {str(first): second, str(second): first} if first != second else {}

    def look_for(path: Any) -> None:
        if not others or not isinstance(path, str | os.PathLike) or Path(path).is_absolute():
            return
        if (other := others.get(str(Path.cwd()))) and os.access(other / path, os.F_OK):
            if not os.access(path, os.F_OK):
                os.chdir(other)
            elif (other / path).is_file() and not (other / path).samefile(Path.cwd() / path):
                warn(f"{path} is read from {Path.cwd()}, and not from {other}")

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("os.listdir", "os.scandir", "os.chdir", "sqlite3.connect") or (
            event == "open" and arguments[1] and not arguments[2] & (os.O_WRONLY | os.O_CREAT)
        ):
            look_for(arguments[0])

    real = os.stat, os.lstat
    if others:
        sys.addaudithook(hook)
        os.stat, os.lstat = (_looking(stat, look_for) for stat in real)
    with chdir(first):
        try:
            yield
        finally:
            others.clear()  # a hook cannot be removed
            os.stat, os.lstat = real


def _looking(real: Callable[..., Any], look_for: Callable[[Any], None]) -> Callable[..., Any]:
    """`os.stat` or `os.lstat`, which raise no audit event, with a look for a missing path."""

    @wraps(real)
    def stat(path: Any, **keywords: Any) -> Any:
        is_name = keywords.get("dir_fd") is None and isinstance(path, str | os.PathLike)
        if is_name and not os.access(path, os.F_OK):
            look_for(path)
        return real(path, **keywords)

    for ability in (os.supports_follow_symlinks, os.supports_dir_fd, os.supports_fd):
        ability.update([stat] if real in ability else [])
    return stat
