"""Getting a problem into the caller's own process."""

from pathlib import Path
from typing import Any

from nlpbench.core.nlp import Nlp
from nlpbench.core.settings import RunSettings
from nlpbench.errors import InputError, Notes, some_of
from nlpbench.files.schema import checked
from nlpbench.results.manifest import Manifest
from nlpbench.runner.planner import examine_problems
from nlpbench.runner.problem_names import problem_names
from nlpbench.runner.recorded_plan import recorded_settings
from nlpbench.runner.repeat import recorded_problem
from nlpbench.runner.replay import record_of
from nlpbench.suites.targets import gather
from nlpbench.supervisor.pool import local_pool
from nlpbench.worker import problems
from nlpbench.worker.plan import Problem


def load_problem(target: object, /, **params: Any) -> Nlp:
    """The compiled problem of one target of `run`, with these values of its parameters.

    A user's file still runs in a process of its own, so that it cannot disturb the caller's.
    """
    suite, notes = gather([target], (), {}, params, None, None), Notes()
    settings = checked(RunSettings, suite.settings, "")
    with local_pool(1, settings.memory_limit, log=False) as pool:
        examined = examine_problems(suite.problems, settings, pool, notes.warn)
    names = list(problem_names(examined, notes.warn))
    if len(names) != 1:
        raise InputError(f"{target} holds {len(names)} problems, and not one: {some_of(names)}")
    return _loaded(examined[0].problem, settings).labelled(problem_name=names[0])


def load_recorded(folder: Path, manifest: Manifest, name: str) -> Nlp:
    """A problem of a results folder."""
    record, settings = record_of(folder, manifest, name), recorded_settings(manifest)
    with local_pool(1, settings.memory_limit, log=False) as pool:
        problem = recorded_problem(folder, manifest, record, [], settings, pool, Notes())
    return _loaded(problem, settings)


def _loaded(problem: Problem, settings: RunSettings) -> Nlp:
    if problem.failure:
        raise InputError(problem.failure.message)
    return problems.load_problem(problem, settings).nlp
