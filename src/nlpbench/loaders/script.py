"""One run of a user's file, from which every model that was asked of it is taken.

The file runs in a process of its own. That process ends as soon as nothing more is wanted, without
unwinding, so that no `finally` block saves a half-done result.
"""

import inspect
import multiprocessing.util
import os
import random
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, repeat
from os import _exit
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, NoReturn, Protocol
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo

from nlpbench.core.model import Params
from nlpbench.core.notes import warn
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.files.saved_files import FileSaver
from nlpbench.loaders import child_processes, surroundings
from nlpbench.loaders.models import OpenModel
from nlpbench.loaders.parameters import defaults
from nlpbench.loaders.plugins import ipopt_for_scripts
from nlpbench.loaders.pyomo_models import has_objective, models_in
from nlpbench.loaders.pyomo_solvers import SolveCall, intercept_solves
from nlpbench.loaders.searches import ByRule, Numbered, Order, names_a_solve
from nlpbench.loaders.serial_pools import make_pools_serial
from nlpbench.loaders.solves import NONLINEAR, Choice, ScriptSolve, Taken, kind_of
from nlpbench.loaders.user_file import UserFile

# A file that goes on to benchmark its own model is done with building it.
_OWN_COMMANDS = ("run", "replay", "check", "check_solver", "compare", "verify", "write_report")
_MOST_STOPS = 20
"""A builder that catches this many stops may be retrying until it succeeds, and is let through."""


class Host(Protocol):
    """The process that the file runs in."""

    relax_integers: bool

    def snapshot(self, taken: Taken) -> Taken:
        """Add what must be copied before the script changes its model."""

    def end(self, error: BaseException | None = None) -> NoReturn: ...

    def retry_from_users_folder(self) -> None:
        """End, and have the file run again from where the user stands, unless this is that run."""


class _Stop(BaseException):
    """Ends a builder at its solve. It is no Exception, so `except Exception` lets it through."""


class Script:
    """Runs a file, and tells a search for each order of its main block, its solves and its end."""

    def __init__(self, file: UserFile, host: Host, orders: Sequence[Order]) -> None:
        self.file, self.host = file, host
        self.solve_count = 0
        self.first_models: list[Any] = []
        """The first two models that the file's own code has made."""
        self.made_in: WeakKeyDictionary[Any, dict[CodeType, Params]] = WeakKeyDictionary()
        """For each model, the file's functions that were running, with their arguments."""
        self._searches = [
            (Numbered if names_a_solve(order.source) else ByRule)(order, self) for order in orders
        ]
        self._in_builder: Callable[[SolveCall], None] | None = None
        self._is_own_work = False
        self._process, self._lock = os.getpid(), threading.RLock()

    def run(self, saved_files: Path) -> NoReturn:
        self._set_up(saved_files)
        try:
            # `file.py:NAME` only imports the file.
            self.file.run(not all(search.name for search in self._searches), self._wants_main)
            # As Python does at its end, wait for threads and processes: they may yet solve.
            if sum(not thread.daemon for thread in threading.enumerate()) > 1:
                vars(threading)["_shutdown"]()
            if multiprocessing.active_children():
                vars(multiprocessing.util)["_exit_function"]()
        except BaseException as error:
            self._end(error)
        self._end(None)

    def take(self, solve: ScriptSolve) -> Taken:
        return self.host.snapshot(solve.take(self.host.relax_integers))

    def explained(self, error: BaseException) -> InputError:
        """An error of the file's code as one for the user."""
        if isinstance(error, MemoryError):
            self.host.end(error)
        if isinstance(error, FileNotFoundError) and str(self.file.folder) in str(error):
            self.host.retry_from_users_folder()  # it may have built the path from `Path.cwd()`
        return error if isinstance(error, InputError) else InputError(self.file.explain(error))

    def build(self, opened: OpenModel, params: Params, *, may_solve: bool) -> Taken:
        """Call a builder. Unless it `may_solve`, it is stopped at the solve that the rule takes."""
        choice, numbers, stops = Choice(self.take), count(1), repeat(True, _MOST_STOPS)

        def on_solve(call: SolveCall) -> None:
            choice.consider(ScriptSolve(next(numbers), call))
            if choice.is_final and next(stops, False):
                raise _Stop

        complete, built, stopped_by = defaults(opened.model) | dict(params), None, ""
        states = random.getstate(), np.random.get_state()
        self._in_builder = surroundings.ignore if may_solve else on_solve
        os.environ[child_processes.SCRIPT_PROCESS] = "" if may_solve else str(self._process)
        try:
            built = opened.model.build(**complete)
        except (_Stop, Exception, SystemExit) as error:
            if not choice.has_objective:
                raise self.explained(error) from None
            stopped_by = "" if choice.is_final else str(self.explained(error))
        finally:
            self._in_builder = None
            os.environ[child_processes.SCRIPT_PROCESS] = str(self._process)
            # Each instance gets the same random numbers, whichever others the run has.
            random.setstate(states[0])
            np.random.set_state(states[1])
        self._refuse_solve_in_child()
        taken = choice.taken
        if taken is None or (not choice.is_final and any(map(has_objective, models_in(built)))):
            nlp = opened.compile_built(built)
            if taken is None or not choice.has_objective or kind_of(nlp.stored) == NONLINEAR:
                options = taken.options if taken else {}
                taken = self.host.snapshot(Taken(nlp, options=options))
        if not isinstance(taken.nlp, InputError):
            taken = replace(taken, nlp=taken.nlp.labelled(params=complete))
        name = getattr(opened.model.build, "__name__", "its builder")
        return replace(taken, stopped_by=stopped_by, builder=name)

    def _set_up(self, saved_files: Path) -> None:
        surroundings.detach(str(self.file.path))
        ipopt_for_scripts().put_on_path()
        intercept_solves(self._on_solve)
        make_pools_serial()
        child_processes.watch_children(saved_files, self._refuse_solve_in_child)
        for command in _OWN_COMMANDS:
            setattr(sys.modules["nlpbench"], command, lambda *_, **__: self._end(None))
        vars(os)["_exit"] = lambda status: self._end(SystemExit(status))
        threading.excepthook = self._warn_of_thread
        make_model = pyo.ConcreteModel.__init__

        def note_model(model: Any, *arguments: Any, **keywords: Any) -> None:
            make_model(model, *arguments, **keywords)
            if not self._is_own_work:
                self.first_models = [*self.first_models, model][:2]
                self.made_in[model] = {
                    frame.f_code: _arguments_in(frame)
                    for frame, _ in traceback.walk_stack(inspect.currentframe())
                    if frame.f_globals is self.file.namespace
                }

        pyo.ConcreteModel.__init__ = note_model
        FileSaver(saved_files).listen()

    def _warn_of_thread(self, failure: Any) -> None:
        if isinstance(failure.exc_value, Exception):
            warn(f"a thread of the script failed: {self.file.explain(failure.exc_value)}")

    def _wants_main(self) -> bool:
        with self._own_work():
            return any([search.wants_main() for search in self._waiting()])  # noqa: C419

    def _on_solve(self, call: SolveCall) -> None:
        if not hasattr(call.model, "component_data_objects"):
            if isinstance(call.model, str):
                warn(f"{call.place}: this solve of a file is not counted; name that file itself")
            return  # for anything else, Pyomo will say what is wrong
        if os.getpid() != self._process:
            child_processes.report_solve(call.place)
        elif self._in_builder:
            self._in_builder(call)
        else:
            with self._own_work():
                self.solve_count += 1
                solve = ScriptSolve(self.solve_count, call)
                for search in self._waiting():
                    search.at_solve(solve)

    def _refuse_solve_in_child(self) -> None:
        if place := child_processes.reported_solve():
            refusal = UnsupportedError(
                f"{place}: a solve in a child process is not supported; call that function "
                f"directly, or name a model or a builder as {self.file.path.name}:NAME"
            )
            for search in self._searches:
                search.order.refuse(refusal)
            self.host.end()

    def _end(self, error: BaseException | None) -> NoReturn:
        status = error.code if isinstance(error, SystemExit) else int(error is not None)
        if os.getpid() != self._process:  # a copy that the script made with os.fork
            _exit(status if isinstance(status, int) else int(status is not None))
        with self._own_work():
            explained = self.explained(error) if error and status else None
            for search in self._waiting():
                search.at_end(explained)
        self.host.end()

    def _waiting(self) -> list[Numbered | ByRule]:
        return [search for search in self._searches if not search.is_done]

    @contextmanager
    def _own_work(self) -> Iterator[None]:
        """One thread at a time does nlpbench's work, and the script never sees its errors."""
        with self._lock:
            self._is_own_work = True
            try:
                self._refuse_solve_in_child()
                yield
            except BaseException as error:
                self.host.end(error)
            if not self._waiting():
                self.host.end()
            self._is_own_work = False


def _arguments_in(frame: FrameType) -> Params:
    given = inspect.getargvalues(frame)
    return {name: given.locals.get(name) for name in given.args}
