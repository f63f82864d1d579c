"""Running Pyomo code that goes on to solve its model, with a solver that may be missing."""

import ast
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial, wraps
from typing import Any, NoReturn
from unittest.mock import MagicMock, patch

from nlpbench.errors import InputError, InputWarning
from nlpbench.loaders.user_code import UserFile

_STOP_NAME = "__nlpbench_reached_solve__"
_solved: list[object] = []


class _ReachedSolve(BaseException):
    """Not an Exception, so that a neighbour's `except Exception` lets it through."""


def _stop(_solver: object, model: object = None, *_: object, **__: object) -> NoReturn:
    _solved.append(model)
    raise _ReachedSolve


def _stand_in_solver(*_: object, **__: object) -> MagicMock:
    """It is available, and takes any option."""
    solver = MagicMock()
    solver.__enter__.return_value = solver
    solver.version.return_value = (99, 0, 0, 0)
    solver.solve = partial(_stop, solver)
    return solver


_STAND_INS = {
    "pyomo.opt.base.solvers.SolverFactoryClass.__call__": _stand_in_solver,
    "pyomo.contrib.solver.common.factory.SolverFactoryClass.__call__": _stand_in_solver,
    "pyomo.contrib.solver.solvers.ipopt.Ipopt.solve": _stop,
    "pyomo.contrib.appsi.solvers.ipopt.Ipopt.solve": _stop,
}


def execute_up_to_solve(file: UserFile, as_main: bool = False) -> object:
    """Run the file's top level. If that solves a model, stop there and return the model."""
    tree = file.parse()
    _let_the_stop_through(tree)
    vars(file.module)[_STOP_NAME] = _ReachedSolve
    return _up_to_solve(lambda: file.execute(tree, as_main), file.path.name)


def stopping_at_solve(build: Callable[..., object], file_name: str) -> Callable[..., object]:
    """The builder, made to return its model at the moment that it would solve it."""

    @wraps(build)
    def stopping(**params: Any) -> object:
        return _up_to_solve(lambda: build(**params), f"{file_name}:{build.__name__}")

    return stopping


def _up_to_solve(action: Callable[[], object], name: str) -> object:
    try:
        with ExitStack() as patches:
            for target, stand_in in _STAND_INS.items():
                with suppress(ImportError, AttributeError):  # Pyomo moves its newer interfaces
                    patches.enter_context(patch(target, stand_in))
            outcome = action()
    except _ReachedSolve:
        note = f"{name} solves a model itself, so it was run only up to its first solve"
        warnings.warn(note, InputWarning, stacklevel=1)
        outcome = _solved.pop()
    finally:
        ran_on = bool(_solved)
        _solved.clear()
        if ran_on:
            raise InputError(
                f"{name} cannot be stopped at its first solve, because a file that it imports "
                "catches everything there; change that `except:` to `except Exception:`"
            )
    return outcome


def _let_the_stop_through(tree: ast.Module) -> None:
    """A bare `except:` would run on past the solve, and might change the model."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Try) and node.handlers:
            stop = ast.Name(_STOP_NAME, ast.Load())
            node.handlers.insert(0, ast.ExceptHandler(stop, None, [ast.Raise()]))
    ast.fix_missing_locations(tree)
