"""What runs inside a Dask worker: the same supervised worker process as on one machine.

Dask cannot stop a running task, so the time limit is enforced here, by killing that process.
"""

import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nlpbench.errors import InputError
from nlpbench.suites.suite import SolverRequest
from nlpbench.supervisor.parcel import unpack
from nlpbench.supervisor.process import Worker, ask, solve_batch
from nlpbench.worker.messages import ExamineSolver, Outcome
from nlpbench.worker.plan import Batch

# A client that is killed never says goodbye.
_IDLE_SECONDS = 60.0

_lock = threading.Lock()
_idle: dict[str, list["_RemoteWorker"]] = {}
_busy: dict[str, set["_RemoteWorker"]] = {}


class _RemoteWorker:
    def __init__(self, run_id: str, rest: Mapping[str, Any]) -> None:
        self._run_id = run_id
        self._worker = Worker(rest["settings"].memory_limit, rest["log"])
        self._files = Path(tempfile.mkdtemp(prefix="nlpbench-files-")).resolve()
        self._checked_solvers: set[str] = set()
        self.timer = threading.Timer(_IDLE_SECONDS, self._expire)
        self.latest_problem = 0
        """The hash of the parcel of the problem that it solved last."""

    def solve(self, rest: Mapping[str, Any], problem: bytes, solver: bytes) -> list[Outcome]:
        batch = Batch(unpack(problem, self._files), unpack(solver, self._files), **rest)
        self._require_same_solver(batch)
        self.latest_problem = hash(problem)
        return list(solve_batch(self._worker, batch))

    def rest(self) -> None:
        self.timer = threading.Timer(_IDLE_SECONDS, self._expire)
        self.timer.daemon = True
        self.timer.start()

    def close(self) -> None:
        self.timer.cancel()
        self._worker.close()
        shutil.rmtree(self._files, ignore_errors=True)

    def _expire(self) -> None:
        with _lock:
            if self not in _idle.get(self._run_id, ()):
                return
            _idle[self._run_id].remove(self)
        self.close()

    def _require_same_solver(self, batch: Batch) -> None:
        """run.json names one version for each solver, and that must be true of every row."""
        wanted = batch.solver
        if wanted.label not in self._checked_solvers:
            request = SolverRequest(wanted.source, wanted.label, wanted.options, wanted.vary)
            version = ask(self._worker, ExamineSolver(request, batch.settings)).version
            if version != wanted.version:
                raise InputError(f"{wanted.label} is version {version}, not {wanted.version}")
            self._checked_solvers.add(wanted.label)


def solve_remotely(
    run_id: str, rest: Mapping[str, Any], problem: bytes, solver: bytes
) -> list[Outcome]:
    """Solve a batch that has come as two parcels and the `rest` of its fields."""
    with _borrowed(run_id, rest, hash(problem)) as worker:
        return worker.solve(rest, problem, solver)


def dismiss(run_id: str) -> None:
    """End this run's worker processes, also those in the middle of a solve."""
    with _lock:
        workers = [*_idle.pop(run_id, ()), *_busy.pop(run_id, ())]
    for worker in workers:
        worker.close()


@contextmanager
def _borrowed(run_id: str, rest: Mapping[str, Any], problem: int) -> Iterator[_RemoteWorker]:
    with _lock:
        idle = _idle.setdefault(run_id, [])
        idle.sort(key=lambda worker: worker.latest_problem == problem)
        worker = idle.pop() if idle else _RemoteWorker(run_id, rest)
        worker.timer.cancel()
        _busy.setdefault(run_id, set()).add(worker)
    try:
        yield worker
    finally:
        with _lock:
            if worker in _busy.get(run_id, ()):
                _busy[run_id].remove(worker)
                _idle[run_id].append(worker)
                worker.rest()
