"""Working through a backlog on a Dask cluster."""

import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

from distributed import Client, KilledWorker, as_completed

from nlpbench.errors import InputError
from nlpbench.results.rows import Run
from nlpbench.supervisor.backlog import Backlog
from nlpbench.supervisor.dask_task import dismiss, solve_remotely
from nlpbench.supervisor.parcel import pack
from nlpbench.worker.messages import Outcome, Solved
from nlpbench.worker.plan import Batch, Plan

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0
_BATCHES_PER_THREAD = 2
_MOST_LOSSES = 3
_LARGEST_INLINE = 500_000


class Cluster:
    def __init__(self, client: Any, plan: Plan, warn: Callable[[str], None]) -> None:
        self.run_id = uuid.uuid4().hex
        self.out: dict[Any, Batch] = {}
        """The batches that are on the cluster, by their futures."""
        self._client = client
        self._warn = warn
        self._items = {("problem", problem.name): problem for problem in plan.problems} | {
            ("solver", solver.label): solver for solver in plan.solvers
        }
        self._parcel = lru_cache(maxsize=64)(self._new_parcel)
        self._losses: Counter[tuple[str, str, int]] = Counter()
        self._threads, self._counted_at = 0, -_RECOUNT_SECONDS

    def work_through(self, backlog: Backlog) -> None:
        out = self.out
        finished = as_completed(loop=self._client.loop)
        familiar: deque[Hashable] = deque(maxlen=1)
        while True:
            threads = self._thread_count()
            while len(out) < _BATCHES_PER_THREAD * threads and (
                batch := backlog.take(threads, familiar, wait=False)
            ):
                future = self._submit(batch)
                out[future] = batch
                finished.add(future)
            if not out:
                return
            if not finished.has_ready():
                time.sleep(0.005)
                continue
            for future in finished.next_batch():
                batch = out.pop(future)
                familiar.append(batch.problem.key)
                backlog.settle(batch, self._outcomes(future, batch))

    def _thread_count(self) -> int:
        """Asked again and again, since a job queue grants workers over time."""
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            with _talking_to_scheduler():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
            if not self._threads:
                self._warn("the scheduler has no workers; waiting for some")
        return max(1, self._threads)

    def _submit(self, batch: Batch) -> Any:
        parcels = (
            self._parcel("problem", batch.problem.name),
            self._parcel("solver", batch.solver.label),
        )
        # Bound in advance, so that Dask does not take the batch apart in search of futures.
        rest = {
            name: part for name, part in vars(batch).items() if name not in ("problem", "solver")
        }
        return self._task(partial(solve_remotely, self.run_id, rest), *parcels)

    def _new_parcel(self, kind: str, name: str) -> Any:
        """A large one is sent once, as a task's result, which no lost worker takes with it."""
        parcel = pack(self._items[kind, name])
        return self._task(partial(bytes, parcel)) if len(parcel) > _LARGEST_INLINE else parcel

    def _task(self, function: Callable[..., object], *arguments: object) -> Any:
        with _talking_to_scheduler():
            return self._client.submit(function, *arguments, key=f"nlpbench-{uuid.uuid4().hex}")

    def _outcomes(self, future: Any, batch: Batch) -> list[Outcome]:
        """No outcome at all sends the batch back to the backlog."""
        try:
            outcomes: list[Outcome] = future.result()
        except (KilledWorker, CancelledError, InterruptedError):
            first = batch.problem.name, batch.solver.label, batch.starts[0]
            self._losses[first] += 1
            if self._client.status != "running":
                raise InputError("the connection to the scheduler was lost") from None
            if self._losses[first] < _MOST_LOSSES:
                return []
            return [Solved(Run(*first, "crash", "every Dask worker that tried this was lost"))]
        except Exception as error:
            raise InputError(f"on a Dask worker: {error}") from None
        return outcomes


@contextmanager
def connected(address: str, plan: Plan, warn: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        cluster = Cluster(client, plan, warn)
        try:
            yield cluster
        finally:
            with suppress(Exception):  # the workers also leave by themselves, once idle
                client.cancel(list(cluster.out))
                client.run(dismiss, cluster.run_id, on_error="ignore", callback_timeout=10)


@contextmanager
def _talking_to_scheduler() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"the connection to the scheduler was lost: {error}") from None
