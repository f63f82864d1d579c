"""The tasks that a worker process performs. All of the user's code runs here, on the clock."""

import math
import time
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from nlpbench.compiler.signature import differ, signature
from nlpbench.core.model import Drawing, FigureRequest
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Solver
from nlpbench.errors import InputError, InputWarning
from nlpbench.loaders.models import OpenModel, open_model
from nlpbench.loaders.parameters import ParameterError, defaults
from nlpbench.results.rows import VERIFIED
from nlpbench.suites.suite import ProblemRequest, SolverRequest
from nlpbench.worker import examine
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.examine import Examined
from nlpbench.worker.plan import Batch, Failure, Problem, SolverSetup
from nlpbench.worker.solve import CompiledProblem, failure_of

CACHED_PROBLEMS = 4
# A slow batch hands back its remaining starts, so that idle workers can share them.
_BATCH_SECONDS = 0.5


class Tasks:
    """Serves one run. Each task is a generator; any `str` that it yields is a warning."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._compiled: dict[Hashable, CompiledProblem] = {}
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

    def solve(self, batch: Batch) -> Iterator[str | Failure | tuple[object, ...]]:
        """Solve at least the first start, or yield why the problem cannot be built."""
        self._clock.enter(Phase.BUILDING, batch.settings.seconds_to_build)
        with _collected_warnings() as notes:
            compiled = self._compiled_for(batch.problem, batch.settings)
        yield from notes
        if isinstance(compiled, Failure):
            yield compiled
            return
        self._clock.enter(Phase.PREPARING, batch.settings.seconds_to_build)
        solver = self._solver_for(batch.solver)
        best_cost = math.inf
        began = time.monotonic()
        for start in batch.starts:
            run, claim = compiled.run(batch, solver, start)
            point = None
            if run.verdict in VERIFIED and run.cost < best_cost:
                best_cost, values = run.cost, np.asarray(claim.x, dtype=float).ravel().tolist()
                point = dict(zip(compiled.nlp.variable_names, values, strict=True))
            yield tuple(run), point  # a plain tuple pickles much faster
            if time.monotonic() - began > _BATCH_SECONDS:
                return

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
                return examine.unopened(request, failure)
        problem = replace(
            examined.problem,
            fingerprint=opened.fingerprint(compiled.nlp if compiled else None),
            needs=frozenset(opened.needs),
            failure=failure,
            signature=signature(compiled.nlp) if compiled and request.source.is_users_code else (),
        )
        return replace(examined, problem=problem)

    def _compiled_for(self, problem: Problem, settings: RunSettings) -> CompiledProblem | Failure:
        if (compiled := self._compiled.pop(_key(problem), None)) is not None:
            self._compiled[_key(problem)] = compiled
            return compiled
        if problem.source.kind == "file":
            examine.refuse_changed(problem.source, problem.needs, problem.fingerprint)
        try:
            with open_model(problem.source, bool(problem.params)) as opened:
                return self._build(opened, problem, settings)
        except InputError as error:
            return failure_of(error)

    def _build(self, opened: OpenModel, problem: Problem, settings: RunSettings) -> CompiledProblem:
        while len(self._compiled) >= CACHED_PROBLEMS:
            del self._compiled[next(iter(self._compiled))]
        nlp = opened.compile(problem.params)
        if problem.signature and differ(problem.signature, signature(nlp)):
            raise InputError(
                f"{problem.source} gave another model in this worker than when the run began; "
                "seed its random numbers, and let it open the files that it depends on"
            )
        compiled = CompiledProblem(nlp, opened.model.sampler, settings, self._clock)
        self._compiled[_key(problem)] = compiled
        return compiled

    def _solver_for(self, setup: SolverSetup) -> Solver:
        if setup.label not in self._solvers:
            examine.refuse_changed(setup.source, setup.needs, setup.fingerprint)
            self._solvers[setup.label], _ = examine.cached_solver(setup.source)
        return self._solvers[setup.label]


def _key(problem: Problem) -> Hashable:
    return problem.source, repr(problem.params)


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
