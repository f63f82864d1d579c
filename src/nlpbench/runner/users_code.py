"""Having each of the user's files run once, and gathering the problems that it gives."""

import os
import shlex
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path

from nlpbench.core.blob import Spool
from nlpbench.core.settings import RunSettings
from nlpbench.core.source import EVERY_SOLVE
from nlpbench.errors import InputError
from nlpbench.files.digest import digest
from nlpbench.suites.suite import ProblemRequest
from nlpbench.supervisor.child import WorkerLost
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, failure_from
from nlpbench.supervisor.safekeeping import files_kept_safe
from nlpbench.worker import messages
from nlpbench.worker.messages import Made, RunUsersCode
from nlpbench.worker.plan import Examined, Failure, Problem, unopened

Requests = Mapping[int, ProblemRequest]
"""By their places in the suite."""


def examine_users_code(
    requests: Requests,
    settings: RunSettings,
    pool: Pool,
    warn: Callable[[str], None],
    keeps_pyomo: bool,
) -> dict[int, list[Examined]]:
    """Each request's problem, or those of `file.py:all`.

    Files run one after another, since each may change files that the next one reads.
    """
    by_file: dict[Path, dict[int, ProblemRequest]] = defaultdict(dict)
    objects = []
    for place, request in requests.items():
        if request.source.kind == "file":
            by_file[request.source.file][place] = request
        else:
            objects.append((place, request))
    share = -(-len(objects) // len(pool.workers)) or 1
    shares = [[dict(objects[at : at + share])] for at in range(0, len(objects), share)]
    template = RunUsersCode({}, settings, keeps_pyomo, is_one_of_many=len(by_file) > 2)
    made: dict[int, list[Examined]] = {}

    def run_all(worker: Worker, groups: list[dict[int, ProblemRequest]]) -> None:
        created: set[Path] = set()
        for waiting in groups:
            task = replace(template, requests=waiting)
            while task.requests:
                task = _run(worker, task, made, created, pool.spool, warn)
        if template.is_one_of_many:
            worker.release()

    pool.map(run_all, [groups for groups in (list(by_file.values()), *shares) if groups])
    # Only now are the files as they were.
    fingerprint, interned = cache(digest), cache(lambda paths: paths)
    for found in made.values():
        for at, examined in enumerate(found):
            problem = examined.problem
            if problem.source.kind == "file":
                needs, others = interned(problem.needs), interned(problem.other_files)
                problem = replace(problem, needs=needs, other_files=others)
                found[at] = replace(
                    examined, problem=replace(problem, fingerprint=fingerprint(needs))
                )
    return made


def _run(  # noqa: C901
    worker: Worker,
    task: RunUsersCode,
    made: dict[int, list[Examined]],
    created: set[Path],
    spool: Spool,
    warn: Callable[[str], None],
) -> RunUsersCode:
    """Run the code once, and return the task for what is still to do."""
    source = next(iter(task.requests.values())).source
    worker.subject = source.file.name if source.path else source.name
    unfinished: dict[int, Made] = {}
    failure, retry = None, False
    with files_kept_safe(source.file, created) if source.path else nullcontext() as saved_files:
        try:
            for message in worker.stream(replace(task, saved_files=saved_files)):
                match message:
                    case messages.Note():
                        warn(message.text)
                    case messages.RetryFromUsersFolder():
                        retry = True
                    case messages.ScriptOptions():
                        _add_options(made, message)
                    case Made(state="final"):
                        unfinished.pop(message.place, None)
                        examined = _kept(message.examined, task.requests[message.place], spool)
                        made.setdefault(message.place, []).append(examined)
                    case Made():
                        unfinished[message.place] = message
        except WorkerLost as lost:
            failure = failure_from(lost, task.settings)
        except InputError:  # the script's process has ended with this
            raise
        except BaseException:
            worker.release()  # the script must have ended before its files are put back
            raise
    for place in (at for at, item in task.requests.items() if item.source.name == EVERY_SOLVE):
        if retry:
            made.pop(place, None)
        elif failure and place in made:
            warn(f"{source.file.name} may have more solves: {failure.message}")
    if failure:
        _settle(task, failure, unfinished, made, spool)
    left = {place: request for place, request in task.requests.items() if place not in made}
    assert retry or len(left) < len(task.requests), "a run of the user's code gave no answer"
    return replace(task, requests=left, from_users_folder=task.from_users_folder or retry)


def _settle(
    task: RunUsersCode,
    failure: Failure,
    unfinished: Mapping[int, Made],
    made: dict[int, list[Examined]],
    spool: Spool,
) -> None:
    """A lost process costs the instance that it was building, or else all that was to come."""
    begun = [place for place, message in unfinished.items() if message.state == "begun"]
    waiting = [place for place in task.requests if place not in made]
    for place in begun or (
        waiting if task.requests[next(iter(task.requests))].source.path else waiting[:1]
    ):
        request = task.requests[place]
        if place not in unfinished:
            examined = unopened(request, failure)
        elif (examined := unfinished[place].examined).problem.stored:
            examined = replace(examined, stopped_by=failure.message)
        else:
            problem = replace(
                examined.problem, failure=failure, needs=unopened(request, failure).problem.needs
            )
            examined = replace(examined, problem=problem)
        made[place] = [_kept(examined, request, spool)]


def _add_options(made: dict[int, list[Examined]], message: messages.ScriptOptions) -> None:
    for place in message.places:
        (examined,) = made[place]
        options = examined.problem.script_options or message.options
        made[place] = [replace(examined, problem=replace(examined.problem, script_options=options))]


def _kept(examined: Examined, request: ProblemRequest, spool: Spool) -> Examined:
    """With its bytes on disk, and sharing the objects of the request, so that it is small."""
    problem = spooled(examined.problem, spool)
    if examined.request.source == request.source:
        source = replace(request.source, pickled=b"") if request.source.pickled else request.source
        return replace(examined, request=request, problem=replace(problem, source=source))
    return replace(examined, problem=problem)


def spooled(problem: Problem, spool: Spool) -> Problem:
    return replace(
        problem,
        stored=problem.stored and spool.keep(problem.stored),
        drawn_starts=problem.drawn_starts and spool.keep(problem.drawn_starts),
        pickles={name: spool.keep(blob) for name, blob in problem.pickles.items()},
    )


def which_solve(examined: Examined) -> str:
    """The line that says which of a script's solves a problem was taken from."""
    solve, source = examined.solve, examined.request.source
    assert solve is not None
    file = source.file.name
    line = (
        f"{file}: took solve {solve.number}, at {solve.place} ({solve.kind}; "
        f"{_counted(solve.variables, 'variable')}, {_counted(solve.constraints, 'constraint')})."
    )
    if examined.stopped_by:
        line += f" The script then failed, so this may be the wrong solve: {examined.stopped_by}."
    if examined.builder:  # the file's own solves, which can be listed, are others
        return f"{line} To take another, have {examined.builder} return that model unsolved"
    is_near = source.file.is_relative_to(Path.cwd())
    path = shlex.quote(os.path.relpath(source.file) if is_near else str(source.file))
    return f"{line} See all with `nlpbench list {path} --solves`; pick one as {path}:N"


def _counted(count: int | None, noun: str) -> str:
    return f"{count or 0:,} {noun}{'s' * (count != 1)}"
