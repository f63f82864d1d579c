"""The solves that are still to do: handing them out in batches, and taking their rows in."""

import math
import threading
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable

from nlpbench.results.manifest import OptimumRecord
from nlpbench.results.rows import Run, one_line
from nlpbench.results.writer import Journal
from nlpbench.worker.messages import Built, Note, Outcome, Proven, Solved
from nlpbench.worker.plan import Batch, Failure, Plan

_LARGEST_BATCH = 256


class Backlog:
    """Safe to share between threads. Starts that a batch leaves undone come back to it."""

    def __init__(
        self,
        plan: Plan,
        earlier: Iterable[Run],
        journal: Journal,
        warn: Callable[[str], None],
        log: bool,
    ) -> None:
        self._plan, self._journal, self._warn, self._log = plan, journal, warn, log
        self._problems = {problem.name: problem for problem in plan.problems}
        self._names = {problem.key: problem.name for problem in plan.problems}
        self._solvers = {solver.label: solver for solver in plan.solvers}
        self._changed = threading.Condition()
        self._waiting: OrderedDict[str, dict[str, list[int]]] = OrderedDict()
        """The starts by problem and solver. A problem that is being worked on moves to the end."""
        self._waiting_count = 0
        self._batches_out = 0
        self._stopped = False

        done = defaultdict(set)
        for run in earlier:
            done[run.problem, run.solver].add(run.start)
        for problem in plan.problems:
            for solver in plan.solvers:
                planned = range(plan.settings.starts if solver.takes_start else 1)
                finished = done.get((problem.name, solver.label), ())
                self._add(problem.name, solver.label, [k for k in planned if k not in finished])
            if problem.failure is not None:
                self._fail_waiting(problem.name, self._solvers, problem.failure)

    def take(self, workers: int, compiled: deque[Hashable], *, wait: bool) -> Batch | None:
        """The next batch, if possible of a problem in `compiled`, which this keeps up to date.

        With `wait`, None means that everything is done; without, that nothing is free just now.
        """
        with self._changed:
            while wait and not self._waiting and self._batches_out and not self._stopped:
                self._changed.wait()
            if self._stopped or not self._waiting:
                return None
            while compiled and self._names.get(compiled[0]) not in self._waiting:
                compiled.popleft()
            if compiled:
                problem = self._names[compiled[0]]
            else:
                problem = next(iter(self._waiting))
                compiled.append(self._problems[problem].key)
            self._waiting.move_to_end(problem)
            solver = next(iter(self._waiting[problem]))
            size = min(_LARGEST_BATCH, math.ceil(self._waiting_count / (2 * workers)))
            starts = self._remove(problem, solver, size)
            self._batches_out += 1
            best = self._journal.best_so_far(problem, solver)
            is_last = problem not in self._waiting
        work = self._problems[problem], self._solvers[solver], starts
        return Batch(*work, self._plan.settings, self._log, best, is_last)

    def settle(self, batch: Batch, outcomes: Iterable[Outcome]) -> None:
        """Record a batch's outcomes as they come."""
        problem, solver = batch.problem.name, batch.solver.label
        done, failure = 0, None
        for outcome in outcomes:
            with self._changed:
                match outcome:
                    case Solved():
                        self._journal.add(*outcome)
                        done += 1
                    case Note():
                        self._warn(outcome.text)
                    case Failure():
                        failure = outcome
                    case Built():
                        self._journal.add_build(
                            problem,
                            **{
                                name: fact
                                for name, fact in vars(outcome).items()
                                if name != "stored"
                            },
                        )
                    case Proven():
                        self._journal.add_proof(problem, outcome.proof)
                    case OptimumRecord():
                        self._journal.add_optimum(problem, solver, outcome)
        with self._changed:
            self._add(problem, solver, list(batch.starts[done:]))
            if failure is not None:
                solvers = self._solvers if failure.scope == "problem" else [solver]
                self._fail_waiting(problem, solvers, failure)
            self._batches_out -= 1
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _add(self, problem: str, solver: str, starts: list[int]) -> None:
        if starts:
            self._waiting.setdefault(problem, {}).setdefault(solver, [])[:0] = starts
            self._waiting_count += len(starts)

    def _remove(self, problem: str, solver: str, count: int) -> list[int]:
        by_solver = self._waiting[problem]
        starts = sorted(by_solver[solver][:count])
        del by_solver[solver][:count]
        if not by_solver[solver]:
            del by_solver[solver]
        if not by_solver:
            del self._waiting[problem]
        self._waiting_count -= len(starts)
        return starts

    def _fail_waiting(self, problem: str, solvers: Iterable[str], failure: Failure) -> None:
        message = one_line(failure.message)
        for solver in solvers:
            if solver in self._waiting.get(problem, ()):
                for start in self._remove(problem, solver, self._plan.settings.starts):
                    self._journal.add(Run(problem, solver, start, failure.status, message), None)
