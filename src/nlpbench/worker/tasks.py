"""The tasks that a worker process performs, on the clock."""

import pickle
import sys
import time
from collections.abc import Hashable, Iterator
from contextlib import chdir
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from nlpbench.core import notes
from nlpbench.core.blob import blob_of
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Solver
from nlpbench.errors import InputError
from nlpbench.loaders.models import open_model
from nlpbench.loaders.parameters import defaults
from nlpbench.referee.judge import Verdict
from nlpbench.results.rows import VERIFIED
from nlpbench.worker import examine, messages
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.explain import repeat
from nlpbench.worker.messages import Built, Drawn, Outcome, Proven, Solved
from nlpbench.worker.plan import Batch, Examined, Failure, Problem, SolverSetup
from nlpbench.worker.problems import load_problem
from nlpbench.worker.solve import CompiledProblem

_KEPT_PROBLEMS = 2
# A slow batch hands back its remaining starts, so that idle workers can share them.
_BATCH_SECONDS = 0.5


class Tasks:
    """Serves one run."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._compiled: dict[Hashable, CompiledProblem] = {}
        self._solvers: dict[str, Solver] = {}
        self._finished: Hashable = None

    def perform(self, task: messages.Task) -> Iterator[object]:
        """Yield the answers to a task."""
        self._clock.enter(Phase.PREPARING, task.settings.seconds_to_build)
        match task:
            case messages.Repeat():
                compiled = self.compiled(task.problem, task.settings)
                if isinstance(compiled, Failure):
                    yield compiled
                else:
                    self._clock.enter(Phase.PREPARING, task.settings.seconds_to_build)
                    yield from repeat(task, compiled, self.solver_for(task.solver), self._clock)
            case Batch():
                yield from self._solve(task)
            case messages.ExamineProblem():
                yield self._examine(task)
            case messages.ExamineSolver():
                yield examine.set_up_solver(task.request)
            case messages.ExamineOptions():
                yield examine.usable_options(task.solver, task.options)
            case messages.Build():
                compiled = self.compiled(task.problem, task.settings)
                yield compiled if isinstance(compiled, Failure) else _with_content(compiled)
            case messages.ExamineOptimum():
                compiled = self.compiled(task.problem, task.settings)
                names = () if isinstance(compiled, Failure) else compiled.nlp.variable_names
                if not isinstance(compiled, Failure) and task.point.keys() == set(names):
                    x = np.array([task.point[name] for name in names])
                    yield compiled.test_optimum(task.start, x)
            case messages.DrawFigure():
                yield self._draw(task)

    def free_finished_problem(self) -> None:
        """Call this between tasks. Freeing takes time, which the wait for a task then hides."""
        self._compiled.pop(self._finished, None)
        self._finished = None

    def compiled(self, problem: Problem, settings: RunSettings) -> CompiledProblem | Failure:
        try:
            return self._compile(problem, settings)
        except InputError as error:
            return examine.failure_of(error)

    def solver_for(self, setup: SolverSetup) -> Solver:
        if setup.label not in self._solvers:
            examine.refuse_changed(setup.source, setup.needs, setup.fingerprint)
            self._solvers[setup.label], _ = examine.cached_solver(setup.source)
        return self._solvers[setup.label]

    def _compile(self, problem: Problem, settings: RunSettings) -> CompiledProblem:
        self._clock.enter(Phase.BUILDING, settings.seconds_to_build)
        if (compiled := self._compiled.pop(problem.key, None)) is None:
            while len(self._compiled) >= _KEPT_PROBLEMS:
                del self._compiled[next(iter(self._compiled))]
            compiled = CompiledProblem(load_problem(problem, settings), settings, self._clock)
        self._compiled[problem.key] = compiled
        return compiled

    def _examine(self, task: messages.ExamineProblem) -> Examined:
        """A file that the user named is built now, so that a fault in it stops the run."""
        self._clock.enter(Phase.BUILDING, task.settings.seconds_to_build)
        with notes.collected_warnings() as warnings:
            examined = examine.examine_problem(task.request)
        notes.pending += warnings
        if not (task.request.must_load and task.request.source.path):
            return examined
        try:
            built = _with_content(self._compile(examined.problem, task.settings))
        except InputError as error:
            return examine.refused(task.request, error, examined)
        return replace(examined, problem=replace(examined.problem, **vars(built)))

    def _solve(self, batch: Batch) -> Iterator[Outcome]:
        """Yield the outcomes of at least the first start, or why the problem cannot be built."""
        problem = batch.problem
        if problem.stored is None and problem.key not in self._compiled:
            examine.refuse_changed(problem.source, problem.needs, problem.fingerprint)
        compiled = self.compiled(problem, batch.settings)
        if isinstance(compiled, Failure):
            yield compiled
            return
        if not batch.problem.signature:
            yield compiled.built
        self._clock.enter(Phase.PREPARING, batch.settings.seconds_to_build)
        solver = self.solver_for(batch.solver)
        rank, best = batch.best_so_far, None
        began = time.monotonic()
        for start in batch.starts:
            known = compiled.proof
            run, claim = compiled.run(batch, solver, start)
            if compiled.proof != known:
                yield Proven(compiled.proof)
            point = None
            if run.verdict in VERIFIED and (run.cost, start) < rank:
                x = np.array(claim.x, dtype=float).ravel()
                verdict = cast(Verdict, run.verdict)
                rank, best = (run.cost, start), (start, x, copy(claim.multipliers), verdict)
                point = dict(zip(compiled.nlp.variable_names, x.tolist(), strict=True))
            yield Solved(run, point)
            if time.monotonic() - began > _BATCH_SECONDS:
                break
        if batch.ends_problem(start):
            self._finished = problem.key
        if best is not None:
            yield compiled.test_optimum(*best)

    def _draw(self, task: messages.DrawFigure) -> Drawn:
        from nlpbench.report.figures.hook_figure import draw_with_hook

        problem = task.problem
        self._clock.enter(Phase.DRAWING, task.settings.seconds_to_build)
        try:
            if "figure" in problem.pickles:
                # The hook may read files and import modules that lie beside its own file.
                folder = problem.source.path.parent if problem.source.path else Path.cwd()
                sys.path += [] if str(folder) in sys.path else [str(folder)]
                with chdir(folder):
                    hook, params = pickle.loads(problem.pickles["figure"].read())
                    return Drawn(draw_with_hook(hook, params, task.request))
            with open_model(problem.source) as opened:
                hook, params = opened.model.figure, defaults(opened.model) | dict(problem.params)
                assert hook is not None
                return Drawn(draw_with_hook(hook, params, task.request))
        except (Exception, SystemExit) as error:
            return Drawn(examine.failure_of(error).message)


def _with_content(compiled: CompiledProblem) -> Built:
    """With the stored problem, so that no other worker has to build it."""
    return replace(compiled.built, stored=blob_of(compiled.nlp.stored.to_bytes()))
