"""One compiled problem inside a worker, and solving it from one start."""

import math
import time
import traceback

from nlpbench.core.model import Sampler
from nlpbench.core.nlp import Nlp
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Claim, Settings, Solve, Solver
from nlpbench.core.starts import Starts
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.loaders.user_code import place_in_users_code
from nlpbench.referee.judge import Referee
from nlpbench.results.rows import Run, one_line
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.plan import Batch, Failure

_MOST_PREPARED = 16


def seconds_before_kill(time_limit: float) -> float:
    """A solver gets a moment past its limit to stop by itself and hand back its point."""
    return time_limit + max(1.0, 0.1 * time_limit)


def failure_of(error: BaseException) -> Failure:
    """The row that an exception becomes. Running out of memory is left to end the worker."""
    if isinstance(error, MemoryError) or "bad_alloc" in str(error):
        raise MemoryError from None
    if isinstance(error, InputError):
        return Failure(
            "unsupported" if isinstance(error, UnsupportedError) else "error", str(error)
        )
    parts = place_in_users_code(error), type(error).__name__, str(error)
    return Failure("error", ": ".join(filter(None, parts)))


class CompiledProblem:
    def __init__(
        self, nlp: Nlp, sampler: Sampler | None, settings: RunSettings, clock: Clock
    ) -> None:
        self.nlp = nlp
        self._clock = clock
        self._starts = Starts(nlp, settings.seed, sampler)
        self._referee = Referee(nlp, settings.tolerances)
        self._prepared: dict[tuple[str, str], Solve | Claim] = {}

    def run(self, batch: Batch, solver: Solver, start: int) -> tuple[Run, Claim]:
        limit = batch.settings.seconds_to_build
        claim, seconds = self._claim(batch, solver, start)
        self._clock.enter(Phase.JUDGING, limit)
        judgement = self._referee.judge(claim)
        run = Run(
            batch.problem.name,
            batch.solver.label,
            start,
            claim.status,
            one_line(claim.message),
            judgement.verdict,
            judgement.false_claim,
            judgement.objective,
            judgement.violation,
            judgement.stationarity,
            claim.iterations,
            seconds,
            self.nlp.sense,
            math.nan if claim.bound is None else self.nlp.sign * claim.bound,
            one_line(judgement.remark),
        )
        return run, claim

    def _claim(self, batch: Batch, solver: Solver, start: int) -> tuple[Claim, float]:
        solve = self._prepare(batch, solver, start)
        if isinstance(solve, Claim):
            return solve, math.nan
        began = math.nan
        try:
            self._clock.enter(Phase.SAMPLING, batch.settings.seconds_to_build)
            point = self._starts[start]
            self._clock.enter(Phase.SOLVING, seconds_before_kill(batch.settings.time_limit))
            began = time.perf_counter()
            claim = solve(point)
            seconds = time.perf_counter() - began
            if not isinstance(claim, Claim):
                raise InputError(f"the solver returned {type(claim).__name__}, not a Claim")
        except (Exception, SystemExit) as error:
            return _failed_claim(error, batch.log), time.perf_counter() - began
        return claim, seconds

    def _prepare(self, batch: Batch, solver: Solver, start: int) -> Solve | Claim:
        """The solver made ready with this start's options, or the claim that it cannot be."""
        options = batch.solver.options_for(start)
        key = batch.solver.label, repr(options)
        if key not in self._prepared:
            if len(self._prepared) == _MOST_PREPARED:
                del self._prepared[next(iter(self._prepared))]
            self._clock.enter(Phase.PREPARING, batch.settings.seconds_to_build)
            try:
                settings = Settings(options, batch.settings.time_limit, batch.log)
                solve = solver.prepare(self.nlp, settings)
                if not callable(solve):
                    kind = type(solve).__name__
                    raise InputError(f"prepare returned {kind}, not a function of the start")
                self._prepared[key] = solve
            except (Exception, SystemExit) as error:
                self._prepared[key] = _failed_claim(error, batch.log)
        return self._prepared[key]


def _failed_claim(error: BaseException, log: bool) -> Claim:
    failure = failure_of(error)
    if log and not isinstance(error, InputError):
        traceback.print_exception(error)
    return Claim(failure.status, message=failure.message)
