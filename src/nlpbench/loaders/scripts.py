"""Running Pyomo code up to the solve whose model is wanted."""

import dis
import inspect
import os
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import pyomo.environ as pyo

from nlpbench.errors import InputError
from nlpbench.loaders.conversions import has_objective
from nlpbench.loaders.data_paths import unwatched
from nlpbench.loaders.patches import Patch, patched
from nlpbench.loaders.script_solve import solve_for_script
from nlpbench.loaders.serial_pools import pools_made_serial
from nlpbench.loaders.stand_ins import SolveCall, solvers_replaced
from nlpbench.loaders.user_code import Stop, place_in_users_code

# A file that goes on to benchmark its own model is done with building it.
_OWN_COMMANDS = ("run", "replay", "check", "check_solver", "compare", "verify", "write_report")


@dataclass
class Outcome:
    """How a run of the user's code went."""

    wanted: Callable[[int, SolveCall], bool]
    """Given a solve's number, from 1, whether to stop there."""
    taken: SolveCall | None = None
    handed: object = None
    """The model of that solve itself, where `taken` holds a copy."""
    place: str | None = None
    """The file and the line of that solve."""
    is_last: bool = False
    """Whether it is known that no solve is left out after the one taken."""
    solves: int = 0
    returned: object = None
    error: BaseException | None = None
    made: list[object] = field(default_factory=list)
    """The first two models that it made."""
    thread: tuple[int, int] = field(default_factory=lambda: (os.getpid(), threading.get_ident()))


_running: list[Outcome] = []


def numbered(number: int) -> Callable[[int, SolveCall], bool]:
    return lambda count, _: count == number


def with_objective(_: int, call: SolveCall) -> bool:
    return has_objective(call.model)


def run_until(action: Callable[[], object], wanted: Callable[[int, SolveCall], bool]) -> Outcome:
    """Solves before the wanted one are done in process. An error is returned, not raised."""
    outcome = Outcome(wanted)

    def note_made(
        model: Any, *args: Any, real: Any = pyo.ConcreteModel.__init__, **kw: Any
    ) -> None:
        real(model, *args, **kw)
        outcome.made[:] = [*outcome.made, model][:2]

    patches: list[Patch] = [(sys.modules["nlpbench"], name, _stop) for name in _OWN_COMMANDS]
    _running.append(outcome)
    try:
        with (
            warnings.catch_warnings(),  # the file's filters must not silence nlpbench
            solvers_replaced(_on_solve),
            pools_made_serial(),
            patched([*patches, (pyo.ConcreteModel, "__init__", note_made)]),
        ):
            outcome.returned = action()
    except Stop as stop:
        outcome.place = place_in_users_code(stop)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        if outcome.taken is None:
            outcome.error = outcome.error or error
    finally:
        _running.pop()
    return outcome


def _stop(*_: object, **__: object) -> NoReturn:
    raise Stop


def _on_solve(call: SolveCall) -> object:
    if not _running:  # the builder of a `Model`, with a solver that its file made earlier
        with unwatched():
            return solve_for_script(call)
    outcome = _running[-1]
    if outcome.thread != (os.getpid(), threading.get_ident()):
        raise RuntimeError("a solve in another thread or process cannot be followed")
    if outcome.taken or outcome.error:
        raise Stop
    outcome.solves += 1
    if outcome.wanted(outcome.solves, call):
        outcome.handed = call.model
        outcome.taken = replace(call, model=_copy(call.model)) if _may_run_on() else call
        raise Stop
    try:
        with unwatched():
            return solve_for_script(call)
    except InputError as error:
        outcome.error = type(error)(f"its solve {outcome.solves} cannot be done here: {error}")
        raise Stop from None


def _may_run_on() -> bool:
    """Whether the user's code has a `finally`, `with` or `except` that could change the model."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not run_until.__code__:
        is_own = str(frame.f_globals.get("__name__")).startswith(("nlpbench.", "pyomo."))
        if not is_own and any(
            entry.start <= frame.f_lasti < entry.end
            for entry in dis.Bytecode(frame.f_code).exception_entries  # type: ignore[attr-defined]
        ):
            return True
        frame = frame.f_back
    return False


def _copy(model: Any) -> Any:
    """A block is copied with its whole model, since it may use variables from outside itself."""
    with suppress(Exception):  # not every model can be cloned, and few are changed on the way out
        whole = model.model() if hasattr(model, "parent_block") else model
        return model.clone() if whole is model else whole.clone().find_component(model)
    return model
