"""One compiled problem inside a worker, and solving it from one start."""

import ctypes
import math
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.compiler.assemble import nlp_of
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.rewrite import rewrite_for
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import EVALUATIONS, Claim, Proof, Settings, Solve, Solver
from nlpbench.core.variation import REWRITES
from nlpbench.errors import InputError
from nlpbench.referee.judge import Referee, Verdict
from nlpbench.referee.local_optimum import examine_optimum
from nlpbench.results.manifest import OptimumRecord
from nlpbench.results.rows import Run, one_line
from nlpbench.worker.clock import Clock, Phase, cpu_time
from nlpbench.worker.examine import failure_of
from nlpbench.worker.messages import Built
from nlpbench.worker.plan import Batch
from nlpbench.worker.problems import Loaded, built_facts, is_large

_MOST_PREPARED = 16
_ORIGIN = ("model_name", "params", "source_file")


def seconds_before_kill(time_limit: float) -> float:
    """A solver gets a moment past its limit to stop by itself and hand back its point."""
    return time_limit + max(1.0, 0.1 * time_limit)


@dataclass
class _Prepared:
    """A solver that is ready for one problem, or the claim that it cannot be."""

    solve: Solve | Claim
    seconds: float
    """What preparing took, apart from building the derivatives that solvers share."""
    derivatives: set[str]
    """The shared derivatives that it has used."""


class CompiledProblem:
    def __init__(self, loaded: Loaded, settings: RunSettings, clock: Clock) -> None:
        self.nlp, self.loaded = loaded.nlp, loaded
        self.proof: Proof = ""
        self._clock, self._settings = clock, settings
        self._as_written = _Form(self.nlp, clock)

    def run(self, batch: Batch, solver: Solver, start: int) -> tuple[Run, Claim]:
        """Solve from one start. The row and the claim are about the problem as it was written."""
        settings, form, rewrite = self._settings, self._as_written, None
        draw, rewrite_seconds = partial(self.loaded.starts.__getitem__, start), 0.0
        if settings.vary in REWRITES and start and solver.takes_start:
            self._clock.enter(Phase.PREPARING, settings.seconds_to_build)
            began = time.perf_counter()
            rewrite = rewrite_for(self.nlp.stored, settings.vary, settings.seed, start)
            origin = {name: getattr(self.nlp, name) for name in _ORIGIN}
            form = _Form(nlp_of(rewrite.applied(self.nlp.stored)).labelled(**origin), self._clock)
            draw, rewrite_seconds = (
                partial(np.copy, form.nlp.x_initial),
                time.perf_counter() - began,
            )
        prepared = form.prepare(batch, solver, start)
        made, times = form.claim(batch, prepared, draw)
        claim = rewrite.as_written(made) if rewrite else made
        seconds, cpu_seconds = times.tolist()
        counts = form.evaluations(claim)
        setup_seconds = rewrite_seconds + form.setup_seconds(prepared)
        if solver.route == "elsewhere" or isinstance(prepared.solve, Claim):
            seconds = cpu_seconds = setup_seconds = math.nan
        self._clock.enter(Phase.JUDGING, batch.settings.seconds_to_build)
        # After a large problem's last solve, each stage leaves its memory to the next.
        if frees_memory := batch.ends_problem(start) and is_large(self.nlp):
            del prepared
            form.forget_solvers()
            _return_freed_memory()
        judgement = self._referee.judge(claim, bound_only=solver.bound_only)
        if frees_memory:
            del self._referee
            _return_freed_memory()
        if rewrite and judgement.false_claim:
            given = Referee(form.nlp, settings.tolerances).judge(made, bound_only=solver.bound_only)
            if not given.false_claim:
                remark = f"{judgement.remark}, but the claim holds in the solver's own units"
                judgement = replace(judgement, false_claim=False, remark=remark)
        self.proof = judgement.proof or self.proof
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
            # A crash in this process leaves no time either, and the two are charged alike.
            math.nan if claim.status == "crash" else seconds,
            self.nlp.sense,
            math.nan if claim.bound is None else self.nlp.sign * claim.bound,
            one_line(judgement.remark),
            objective_evaluations=counts.get("objective"),
            gradient_evaluations=counts.get("gradient"),
            constraint_evaluations=counts.get("constraint"),
            jacobian_evaluations=counts.get("jacobian"),
            hessian_evaluations=counts.get("hessian"),
            setup_seconds=setup_seconds,
            violation_gain=judgement.violation_gain,
            sensitivity=judgement.sensitivity,
            claim_check=judgement.claim_check,
            cpu_seconds=math.nan if claim.status == "crash" else cpu_seconds,
        )
        return run, claim

    def test_optimum(
        self,
        start: int,
        x: Vector,
        multipliers: ArrayLike | None = None,
        verdict: Verdict | None = None,
    ) -> OptimumRecord:
        limit, tolerances = self._settings.seconds_to_build, self._settings.tolerances
        self._clock.enter(Phase.TESTING, limit)
        found = examine_optimum(self.nlp, x, tolerances, multipliers, verdict=verdict)
        return OptimumRecord(start=start, **vars(found))

    @cached_property
    def built(self) -> Built:
        return built_facts(self.nlp, self._settings, self.loaded.sampler)

    @cached_property
    def _referee(self) -> Referee:
        return Referee(self.nlp, self._settings.tolerances)


class _Form:
    """A problem as solvers are given it: as it was written, or rewritten for one start."""

    def __init__(self, nlp: Nlp, clock: Clock) -> None:
        self.nlp = nlp
        self._clock, self._meter = clock, nlp.functions.meter
        self._prepared: dict[tuple[str, str, str], _Prepared] = {}

    def forget_solvers(self) -> None:
        self._prepared.clear()

    def setup_seconds(self, prepared: _Prepared) -> float:
        shared = self._meter.build_seconds
        return prepared.seconds + sum(shared.get(name, 0) for name in prepared.derivatives)

    def claim(
        self, batch: Batch, prepared: _Prepared, draw: Callable[[], Vector]
    ) -> tuple[Claim, Vector]:
        """The claim, and the seconds that it took by the wall clock and on the processor."""
        began = np.full(2, math.nan)
        self._meter.calls.clear()
        if isinstance(prepared.solve, Claim):
            return prepared.solve, began
        try:
            self._clock.enter(Phase.SAMPLING, batch.settings.seconds_to_build)
            point = draw()
            self._clock.enter(Phase.SOLVING, seconds_before_kill(batch.settings.time_limit))
            self._meter.fetched.clear()
            began = self._now()
            claim = prepared.solve(point)
            if not isinstance(claim, Claim):
                raise InputError(f"the solver returned {type(claim).__name__}, not a Claim")
        except (Exception, SystemExit) as error:
            claim = _failed_claim(error, batch.log)
        seconds = self._now() - began
        prepared.derivatives.update(self._meter.fetched, self._meter.calls)
        return claim, seconds

    def evaluations(self, claim: Claim) -> Mapping[str, int]:
        """A solver that never calls the Nlp evaluates in its own way, so nothing is known."""
        if claim.evaluations is not None:
            return claim.evaluations
        calls = self._meter.calls
        return {name: calls[name] for name in EVALUATIONS} if calls else {}

    def _now(self) -> Vector:
        """Wall and processor time. Both stand still while a derivative is built, just once."""
        wall = time.perf_counter() - sum(self._meter.build_seconds.values())
        return np.array([wall, cpu_time() - self._meter.build_cpu_seconds])

    def prepare(self, batch: Batch, solver: Solver, start: int) -> _Prepared:
        options = batch.options_for(start)
        key = batch.problem.name, batch.solver.label, repr(options)
        if key in self._prepared:
            return self._prepared[key]
        if len(self._prepared) == _MOST_PREPARED:
            del self._prepared[next(iter(self._prepared))]
        self._clock.enter(Phase.PREPARING, batch.settings.seconds_to_build)
        nlp = self.nlp.labelled(problem_name=batch.problem.name)
        settings = Settings(options, batch.settings.time_limit, batch.log)
        self._meter.fetched.clear()
        self._meter.calls.clear()
        began = self._now()
        try:
            solve: Solve | Claim = solver.prepare(nlp, settings)
            if not callable(solve):
                kind = type(solve).__name__
                raise InputError(f"prepare returned {kind}, not a function of the start")
        except (Exception, SystemExit) as error:
            solve = _failed_claim(error, batch.log)
        used = {*self._meter.fetched, *self._meter.calls}
        self._prepared[key] = _Prepared(solve, float((self._now() - began)[0]), used)
        return self._prepared[key]


def _return_freed_memory() -> None:
    """Hand freed memory back to the system, which glibc does not do by itself."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def _failed_claim(error: BaseException, log: bool) -> Claim:
    failure = failure_of(error)
    if log and not isinstance(error, InputError):
        traceback.print_exception(error)
    return Claim(failure.status, message=failure.message)
