"""Repeating one solve inside a worker, to follow its course or to diagnose it."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlpbench.core.model import Point
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Settings, Solve, Solver
from nlpbench.referee.judge import Referee, as_vector
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.iterates import Iterates
from nlpbench.worker.messages import Repeat, Solved, Tested
from nlpbench.worker.solve import CompiledProblem


class _Witness:
    """Stands between the harness and a solver, and keeps what passes."""

    def __init__(self, task: Repeat, nlp: Nlp, solver: Solver) -> None:
        self._lost, self._solver = task.lost, solver
        self.nlp, self.start, self.iterates = nlp, nlp.x_initial, Iterates(nlp)
        self.claim: object = None

    def prepare(self, nlp: Nlp, settings: Settings) -> Solve:
        self.nlp, self.start, self.iterates = nlp, nlp.x_initial, Iterates(nlp)
        copy, lost = nlp.labelled(), self._lost
        on_iterate = self.iterates.watch(copy)
        listening = replace(settings, on_iterate=on_iterate, on_point=self.iterates.on_point)
        solve: Solve = (
            (lambda _: Claim(lost.status, message=lost.message))
            if lost
            else self._solver.prepare(copy, listening)
        )

        def witnessed(start: Vector) -> Claim:
            self.start = np.array(start)
            self.claim = claim = solve(start)
            return claim

        return witnessed


def repeat(
    task: Repeat, compiled: CompiledProblem, solver: Solver, clock: Clock
) -> Iterator[object]:
    """Yield the row with its point, failed or not, and then the trace or each test's findings."""
    (start,), settings, names = task.starts, task.settings, compiled.nlp.variable_names
    seen = _Witness(task, compiled.nlp, solver)
    if task.wanted != "row":
        solver = replace(solver, prepare=seen.prepare)
    run, claim = compiled.run(task, solver, start)
    point: Point | None = None
    if (x := as_vector(claim.x)) is not None and x.size == len(names):
        point = dict(zip(names, x.tolist(), strict=True))
    yield Solved(run, point)

    deadline = time.monotonic() + settings.seconds_to_build
    clock.enter(Phase.JUDGING, settings.seconds_to_build)
    if task.wanted == "trace":
        yield seen.iterates.trace(settings.tolerances, settings.seconds_to_build / 2)
    elif task.wanted == "causes":
        from nlpbench.diagnosis.case import Case
        from nlpbench.diagnosis.diagnose import examine

        claim = seen.claim if isinstance(seen.claim, Claim) else claim
        case = Case(
            seen.nlp,
            seen.start,
            claim,
            Referee(seen.nlp, settings.tolerances).judge(claim),
            settings.tolerances,
            task.options_for(start),
            seen.iterates.course,
            list(seen.iterates.last),
            task.is_feasible,
            deadline,
            solver.name,
        )
        for kind, causes in examine(case):
            yield Tested(kind, causes)
            clock.enter(Phase.JUDGING, deadline - time.monotonic())
