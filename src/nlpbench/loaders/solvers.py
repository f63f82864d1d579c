"""From any source to a `Solver`."""

import pickle
import sys
from pathlib import Path

from nlpbench.core.solver import Solver
from nlpbench.core.source import Source
from nlpbench.errors import InputError, unknown_name
from nlpbench.loaders.plugins import installed_solver
from nlpbench.loaders.user_code import UserFile


def load_solver(source: Source) -> tuple[Solver, set[Path]]:
    """The solver, and the user's files that it needs."""
    if source.kind == "object":
        return pickle.loads(source.pickled), set()
    if source.kind == "file":
        return _solver_in_file(source)
    solver = installed_solver(source.name)
    if source.path is None:
        return solver, set()
    if solver.with_path is None:
        raise InputError(f"the solver '{source.name}' takes no path")
    return solver.with_path(str(source.path)), set()


def _solver_in_file(source: Source) -> tuple[Solver, set[Path]]:
    file = UserFile(source.file)
    with file.surroundings():
        file.execute()
    if str(source.file.parent) not in sys.path:
        sys.path.append(str(source.file.parent))  # for neighbours that it imports while solving
    solvers = {name: item for name, item in vars(file.module).items() if isinstance(item, Solver)}
    if source.name:
        if source.name not in solvers:
            raise InputError(f"{file.path.name}: {unknown_name('solver', source.name, solvers)}")
        return solvers[source.name], file.needs
    if not solvers:
        raise InputError(f"{file.path.name} holds no nlpbench.Solver at its top level")
    if len({id(solver) for solver in solvers.values()}) > 1:
        options = " or ".join(f"{file.path.name}:{name}" for name in solvers)
        raise InputError(f"{file.path.name} holds several solvers; choose {options}")
    return next(iter(solvers.values())), file.needs
