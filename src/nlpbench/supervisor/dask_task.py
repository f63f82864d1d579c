"""What runs inside a Dask worker: the same supervised worker process as on one machine.

Dask cannot stop a running task, so the time limit is enforced here, by killing that process.
"""

import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.suites.suite import SolverRequest
from nlpbench.supervisor.parcel import relocated, unpack
from nlpbench.supervisor.process import Worker, ask, solve_batch
from nlpbench.worker.plan import Batch, Outcome

# A client that is killed never says goodbye.
_IDLE_SECONDS = 60.0

_lock = threading.Lock()
_idle: dict[str, list["_RemoteWorker"]] = {}
_busy: dict[str, set["_RemoteWorker"]] = {}


class _RemoteWorker:
    def __init__(self, run_id: str, batch: Batch) -> None:
        self._run_id = run_id
        self._worker = Worker(batch.settings.memory_limit, batch.log)
        self._files = Path(tempfile.mkdtemp(prefix="nlpbench-files-")).resolve()
        self._checked_solvers: set[str] = set()
        self.timer = threading.Timer(_IDLE_SECONDS, self._expire)
        self.latest_problem = ""

    def solve(self, batch: Batch, parcels: tuple[bytes, ...]) -> list[Outcome]:
        for parcel in parcels:
            unpack(parcel, self._files)
        batch = relocated(batch, self._files)
        self._require_same_solver(batch)
        self.latest_problem = batch.problem.name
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
            version = ask(self._worker, "examine_solver", request, batch.settings)[-1].version
            if version != wanted.version:
                raise InputError(f"{wanted.label} is version {version}, not {wanted.version}")
            self._checked_solvers.add(wanted.label)


def solve_remotely(run_id: str, batch: Batch, *parcels: bytes) -> list[Outcome]:
    with _borrowed(run_id, batch) as worker:
        return worker.solve(batch, parcels)


def dismiss(run_id: str) -> None:
    """End this run's worker processes, also those in the middle of a solve."""
    with _lock:
        workers = [*_idle.pop(run_id, ()), *_busy.pop(run_id, ())]
    for worker in workers:
        worker.close()


@contextmanager
def _borrowed(run_id: str, batch: Batch) -> Iterator[_RemoteWorker]:
    with _lock:
        idle = _idle.setdefault(run_id, [])
        idle.sort(key=lambda worker: worker.latest_problem == batch.problem.name)
        worker = idle.pop() if idle else _RemoteWorker(run_id, batch)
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
