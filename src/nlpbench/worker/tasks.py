"""The tasks that a worker process performs. All of the user's code runs here, on the clock."""

import math
import re
import time
import warnings
from collections.abc import Generator, Hashable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from typing import cast

import numpy as np

from nlpbench.compiler.signature import differ
from nlpbench.core.model import Drawing, FigureRequest, Params, Point, Sampler
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Options, Solver
from nlpbench.errors import InputError, InputWarning
from nlpbench.loaders.models import OpenModel, open_model
from nlpbench.loaders.parameters import ParameterError, defaults
from nlpbench.referee.judge import Verdict
from nlpbench.results.manifest import OptimumRecord
from nlpbench.results.rows import VERIFIED
from nlpbench.suites.suite import ProblemRequest, SolverRequest
from nlpbench.worker import examine
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.plan import (
    Batch,
    Built,
    Examined,
    Failure,
    Problem,
    Proven,
    SolverSetup,
    unopened,
)
from nlpbench.worker.solve import CompiledProblem, failure_of

CACHED_PROBLEMS = 4
_SPARE_MEGABYTES = 1000
_ONLY_PRINTS = re.compile(r"(file_)?print_|output_file")
# A slow batch hands back its remaining starts, so that idle workers can share them.
_BATCH_SECONDS = 0.5


class Tasks:
    """Serves one run. Each task is a generator; any `str` that it yields is a warning."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._compiled: dict[Hashable, CompiledProblem] = {}
        self._solved: set[Hashable] = set()
        self._solvers: dict[str, Solver] = {}

    def examine_problem(
        self, request: ProblemRequest, settings: RunSettings
    ) -> Iterator[str | Examined]:
        """Check the parameters, and build what must be built to know the problem's files."""
        self._clock.enter(Phase.BUILDING, settings.seconds_to_build)
        if request.source.kind == "installed":
            examine.require_installed(request)
        with _collected_warnings() as notes:
            examined = self._examine(request, settings)
        yield from notes
        yield examined

    def examine_solver(
        self, request: SolverRequest, settings: RunSettings
    ) -> Iterator[SolverSetup]:
        """Check that the solver is there and takes its options."""
        self._clock.enter(Phase.PREPARING, settings.seconds_to_build)
        yield examine.set_up_solver(request)

    def examine_options(
        self, setup: SolverSetup, options: Options, settings: RunSettings
    ) -> Iterator[str | Options]:
        self._clock.enter(Phase.PREPARING, settings.seconds_to_build)
        yield from examine.usable_options(setup, options)

    def build(self, problem: Problem, settings: RunSettings) -> Iterator[str | Failure | Built]:
        compiled = yield from self._compile(problem, settings)
        if compiled is not None:
            yield compiled.built

    def solve(self, batch: Batch) -> Iterator[object]:
        """Yield the outcomes of at least the first start, or why the problem cannot be built."""
        compiled = yield from self._compile(batch.problem, batch.settings)
        if compiled is None:
            return
        self._solved.add(batch.problem.key)
        if not batch.problem.signature:
            yield compiled.built
        self._clock.enter(Phase.PREPARING, batch.settings.seconds_to_build)
        solver = self._solver_for(batch.solver)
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
            yield tuple(run), point  # a plain tuple pickles much faster
            if time.monotonic() - began > _BATCH_SECONDS:
                break
        if batch.traced:
            yield compiled.iterates.trace()
        elif best is not None:
            yield compiled.test_optimum(*best)

    def test_optimum(
        self, problem: Problem, start: int, point: Point, settings: RunSettings
    ) -> Iterator[str | Failure | OptimumRecord]:
        """For a point that an earlier run left untested."""
        compiled = yield from self._compile(problem, settings)
        if compiled is not None and point.keys() == set(names := compiled.nlp.variable_names):
            yield compiled.test_optimum(start, np.array([point[name] for name in names]))

    def draw_figure(
        self, problem: Problem, request: FigureRequest, settings: RunSettings
    ) -> Iterator[Drawing | str]:
        """Yield the figure, or why it could not be drawn."""
        from nlpbench.report.hook_figure import draw_with_hook

        self._clock.enter(Phase.DRAWING, settings.seconds_to_build)
        try:
            with open_model(problem.source, bool(problem.params)) as opened:
                hook, params = opened.model.figure, defaults(opened.model) | dict(problem.params)
                assert hook is not None
                drawing: Drawing | str = draw_with_hook(hook, params, request)
        except (InputError, SystemExit) as error:
            drawing = failure_of(error).message
        yield drawing

    def _examine(self, request: ProblemRequest, settings: RunSettings) -> Examined:
        examined, compiled, failure = None, None, None
        try:
            with open_model(request.source, bool(request.params)) as opened:
                examined = examine.described(request, opened.model)
                if request.source.is_users_code or (request.must_load and request.source.path):
                    compiled = self._build(opened, examined.problem, settings)
        except InputError as error:
            failure = failure_of(error)
            merely_found = request.in_folder and not request.params
            if request.must_load or (isinstance(error, ParameterError) and not merely_found):
                raise _placed(error, request) from None
            if examined is None:
                return unopened(request, failure)
        problem = replace(
            examined.problem,
            fingerprint=opened.fingerprint(),
            needs=frozenset(opened.needs),
            other_files=frozenset(opened.other_files),
            failure=failure,
            script_options={
                name: value
                for name, value in opened.script_options.items()
                if not _ONLY_PRINTS.match(name)
            },
            **(vars(compiled.built) if compiled else {}),
        )
        return replace(examined, problem=problem)

    def _compile(
        self, problem: Problem, settings: RunSettings
    ) -> Generator[str | Failure, None, CompiledProblem | None]:
        """Yields the warnings, and the failure if the problem cannot be built."""
        self._clock.enter(Phase.BUILDING, settings.seconds_to_build)
        if (compiled := self._compiled.pop(problem.key, None)) is not None:
            self._compiled[problem.key] = compiled
            return compiled
        if problem.source.kind == "file":
            examine.refuse_changed(problem.source, problem.needs, problem.fingerprint)
        try:
            with (
                _collected_warnings() as notes,
                open_model(problem.source, bool(problem.params)) as opened,
            ):
                compiled = self._build(opened, problem, settings)
        except InputError as error:
            yield failure_of(error)
        yield from notes
        return compiled

    def _build(self, opened: OpenModel, problem: Problem, settings: RunSettings) -> CompiledProblem:
        self._make_room(settings)
        nlp = opened.compile(problem.params)
        compiled = CompiledProblem(nlp, opened.model.sampler, settings, self._clock)
        if problem.source.kind == "installed":  # its files do not identify it, so its starts must
            whole = (*compiled.built.signature, _first_draw(opened.model.sampler, nlp.params))
            compiled.built = replace(compiled.built, signature=whole)
        elif differ(problem.signature, compiled.built.signature):
            raise InputError(
                f"{problem.source} gave another model in this worker than when the run began; "
                "seed its random numbers, and let it open the files that it depends on"
            )
        self._compiled[problem.key] = compiled
        return compiled

    def _make_room(self, settings: RunSettings) -> None:
        """A problem that was built to be checked waits for its solves, while memory allows."""
        while len(self._compiled) >= CACHED_PROBLEMS:
            solved = next((key for key in self._compiled if key in self._solved), None)
            if solved is None and _has_memory_to_spare(settings):
                return
            del self._compiled[next(iter(self._compiled)) if solved is None else solved]

    def _solver_for(self, setup: SolverSetup) -> Solver:
        if setup.label not in self._solvers:
            examine.refuse_changed(setup.source, setup.needs, setup.fingerprint)
            self._solvers[setup.label], _ = examine.cached_solver(setup.source)
        return self._solvers[setup.label]


def _has_memory_to_spare(settings: RunSettings) -> bool:
    import psutil

    budget = min(_SPARE_MEGABYTES, (settings.memory_limit or math.inf) / 4)
    return psutil.Process().memory_info().rss < budget * 2**20


def _first_draw(sampler: Sampler | None, params: Params) -> float:
    with suppress(Exception):  # a broken sampler is reported with the starts that need it
        if sampler is not None:
            values = np.array([*sampler(np.random.default_rng(0), params).values()], dtype=float)
            return float(np.nan_to_num(np.arcsinh(values)).sum())
    return 0.0


def _placed(error: InputError, request: ProblemRequest) -> InputError:
    """Say which row of a table the builder failed on."""
    if isinstance(error, ParameterError) or request.origin == str(request.source):
        return error
    return type(error)(f"{request.origin}: {error}")


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield notes
    notes += [str(item.message) for item in caught if item.category is InputWarning]
