"""Building the problems of a user's file or objects, in a process that is thrown away."""

import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn

from nlpbench.core import notes
from nlpbench.core.blob import Blob, blob_of
from nlpbench.core.model import Model, Params
from nlpbench.core.nlp import Nlp
from nlpbench.core.pickling import pickled
from nlpbench.core.source import Source
from nlpbench.errors import InputError
from nlpbench.files.accesses import Accesses
from nlpbench.loaders.models import open_model
from nlpbench.loaders.pyomo_solvers import keep_solves_local
from nlpbench.loaders.script import Script
from nlpbench.loaders.solves import Taken
from nlpbench.loaders.surroundings import detach, seed_random_numbers, working_where_the_data_is
from nlpbench.loaders.user_file import UserFile
from nlpbench.suites.suite import ProblemRequest
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.examine import described, refused
from nlpbench.worker.messages import Made, Note, RetryFromUsersFolder, RunUsersCode, ScriptOptions
from nlpbench.worker.plan import Examined
from nlpbench.worker.problems import built_facts, draw_starts

End = Callable[[BaseException | None], NoReturn]


class Builder:
    """Sends each problem as soon as it is built, and keeps none."""

    def __init__(
        self, task: RunUsersCode, clock: Clock, send: Callable[[object], None], end: End
    ) -> None:
        self.task, self.clock, self._send, self._end = task, clock, send, end
        self.relax_integers = task.settings.relax_integers
        self.file: UserFile | None = None
        self.explained: Callable[[BaseException], InputError] = _explained_plainly
        groups: dict[tuple[Source, bool], dict[int, ProblemRequest]] = defaultdict(dict)
        for place, request in task.requests.items():
            groups[request.source, bool(request.params)][place] = request
        self._orders = [_Order(self, *key, requests) for key, requests in groups.items()]

    def run(self) -> NoReturn:
        self.restart_clock()
        if self.task.saved_files is None:
            self._build_objects()
        try:
            self.file = file = UserFile(self._orders[0].source)
        except InputError as error:
            for order in self._orders:
                order.refuse(error)
            self.end()
        folders = [file.folder.resolve(), file.cwd.resolve()]
        script = Script(file, self, self._orders)
        self.explained = script.explained
        with working_where_the_data_is(*folders[:: -1 if self.task.from_users_folder else 1]):
            script.run(self.task.saved_files)

    def _build_objects(self) -> NoReturn:
        detach("nlpbench")
        keep_solves_local()
        for order in self._orders:
            try:
                with open_model(order.source, self.relax_integers) as opened:

                    def build(params: Params) -> Taken:
                        seed_random_numbers()
                        return self.snapshot(Taken(opened.compile(params)))

                    order.fill(opened.model, build)
            except InputError as error:
                order.refuse(error)
        self.end()

    def restart_clock(self) -> None:
        self.clock.enter(Phase.BUILDING, self.task.settings.seconds_to_build)

    def send(self, message: object) -> None:
        while notes.pending:
            self._send(Note(notes.pending.pop(0)))
        if message is not None:
            self._send(message)

    def end(self, error: BaseException | None = None) -> NoReturn:
        self.send(None)
        self._end(error)

    def retry_from_users_folder(self) -> None:
        if self.file and not self.task.from_users_folder and self.file.cwd != self.file.folder:
            self.send(RetryFromUsersFolder())
            self.end()

    def snapshot(self, taken: Taken) -> Taken:
        if self.task.keeps_pyomo and isinstance(nlp := taken.nlp, Nlp):
            with suppress(Exception):  # an equal model can be made from the stored problem
                form = nlp.pyomo_model, nlp.pyomo_variables, nlp.pyomo_constraints
                return replace(taken, pyomo_pickle=self.pickled(form))
        return taken

    def pickled(self, value: object) -> bytes:
        """With the user's functions in it, so that no worker runs the user's files."""
        own = [self.file.module.__name__, *self.file.own_modules()] if self.file else []
        return pickled(value, [sys.modules[name] for name in own if name in sys.modules])


@dataclass
class _Order:
    """The problems that are wanted of one model."""

    builder: Builder
    source: Source
    has_params: bool
    requests: Mapping[int, ProblemRequest]
    is_filled: bool = False

    def fill(
        self, model: Model, build: Callable[[Params], Taken], member: str = "", final: bool = True
    ) -> Collection[str]:
        given: set[str] = set()
        for place, request in self.requests.items():
            if member:
                name = request.name and f"{request.name}:{member}"
                source = replace(request.source, name=member)
                request = replace(request, source=source, name=name, must_load=False)
            accesses, examined = Accesses(), None
            try:
                with notes.collected_warnings() as warnings, accesses.recording():
                    examined = described(request, model)
                    if final and not member:
                        self.builder.restart_clock()
                        self.builder.send(Made(place, examined, "begun"))
                    taken = build(examined.problem.params)
                    examined = replace(
                        examined,
                        solve=taken.summary,
                        stopped_by=taken.stopped_by,
                        builder=taken.builder,
                    )
                    examined = self._completed(examined, model, taken)
                given |= examined.given.keys()
                for text in (*warnings, *taken.warnings) if final else ():
                    notes.warn(text)
            except (Exception, SystemExit) as error:
                if not final:
                    continue
                examined = self._refused(request, self.builder.explained(error), examined)
            self._send(place, examined, "final" if final else "for now", accesses)
        self.is_filled = final and not member
        return given

    def refuse(self, error: InputError) -> None:
        for place, request in () if self.is_filled else self.requests.items():
            self._send(place, self._refused(request, error, None), "final", Accesses())
        self.is_filled = True

    def add_options(self, options: Mapping[str, Any]) -> None:
        self.builder.send(ScriptOptions(list(self.requests), options))

    def _refused(
        self, request: ProblemRequest, error: InputError, examined: Examined | None
    ) -> Examined:
        if self.source.kind == "object" and str(self.source) not in str(error):
            error = type(error)(f"{self.source}: {error}")
        if self.source.path and request.origin == self.source.file.name:
            request = replace(request, origin=str(request.source))  # or the name would be repeated
        try:
            return refused(request, error, examined)
        except InputError as fatal:
            self.builder.end(fatal)

    def _completed(self, examined: Examined, model: Model, taken: Taken) -> Examined:
        if isinstance(nlp := taken.nlp, InputError):
            raise nlp
        settings, pickles = self.builder.task.settings, dict[Any, Blob]()
        if taken.pyomo_pickle:
            pickles["pyomo"] = blob_of(taken.pyomo_pickle)
        if nlp.params.keys() != examined.problem.params.keys():
            with suppress(Exception):
                pickles["params"] = blob_of(self.builder.pickled(nlp.params))
        if model.figure is not None:
            try:
                pickles["figure"] = blob_of(self.builder.pickled((model.figure, nlp.params)))
            except Exception as error:
                notes.warn(f"{self.source}: its figure hook cannot be kept for the report: {error}")
        problem = replace(
            examined.problem,
            **vars(replace(built_facts(nlp, settings), stored=blob_of(nlp.stored.to_bytes()))),
            script_options=taken.options,
            drawn_starts=draw_starts(nlp, model.sampler, settings) if model.sampler else None,
            pickles=pickles,
            has_figure="figure" in pickles,
        )
        return replace(examined, problem=problem)

    def _send(
        self, place: int, examined: Examined, state: Literal["for now", "final"], accesses: Accesses
    ) -> None:
        if file := self.builder.file:
            needs, others = file.inputs(accesses)
            needs |= {self.source.data} if self.source.data else set()
            problem = replace(examined.problem, needs=needs, other_files=others - needs)
            examined = replace(examined, problem=problem)
        self.builder.send(Made(place, examined, state))


def _explained_plainly(error: BaseException) -> InputError:
    if isinstance(error, MemoryError):
        raise error
    return (
        error if isinstance(error, InputError) else InputError(f"{type(error).__name__}: {error}")
    )
