"""Carrying out a plan, here or on a cluster, with every row on disk as soon as it is in."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from nlpbench.errors import InputError, Notes
from nlpbench.files.output import cause_of
from nlpbench.results.rows import planned_rows
from nlpbench.results.stored import write_stored
from nlpbench.results.writer import Journal, finish, writing_to
from nlpbench.runner.destination import Destination
from nlpbench.runner.progress import Progress
from nlpbench.runner.recorded_plan import manifest_of, now
from nlpbench.supervisor.backlog import Backlog
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, solve_batch
from nlpbench.worker.plan import Plan

if TYPE_CHECKING:
    from nlpbench.results.folder import StoredResults


def execute(
    plan: Plan,
    destination: Destination,
    pool: Pool,
    scheduler: str | None,
    notes: Notes,
    progress: Progress,
    log: bool,
) -> "StoredResults":
    earlier = destination.earlier
    done = planned_rows(destination.folder, earlier) if earlier else []
    with _engine(plan, pool, scheduler, notes) as work_through:
        with writing_to(destination.folder):
            folder = destination.claim()
            write_stored(folder, plan.own_blobs)
        manifest = manifest_of(plan, folder)
        if earlier:
            manifest = manifest.model_copy(
                update={"started": earlier.started, "checks_claims": earlier.checks_claims}
            )
        with _saying_how_to_continue(folder), closing(Journal(folder, manifest, done)) as journal:
            progress.count(manifest.planned_runs, lambda: journal.count)
            try:
                work_through(Backlog(plan, done, journal, notes.warn, log))
            except (KeyboardInterrupt, InputError, OSError):
                journal.close()
                with suppress(OSError):
                    finish(folder, notes=notes.given())
                raise
    if not any(problem.has_figure for problem in plan.problems):
        pool.release()  # the tables and the report of a large run need the memory
    with _saying_how_to_continue(folder), writing_to(folder):
        return finish(folder, notes=notes.given(), complete=True, finished=now())


@contextmanager
def _engine(
    plan: Plan, pool: Pool, scheduler: str | None, notes: Notes
) -> Iterator[Callable[[Backlog], None]]:
    if scheduler is None:
        yield partial(_work_locally, pool)
        return
    pool.release()
    try:
        from nlpbench.supervisor.cluster import connected
    except ModuleNotFoundError as error:
        raise InputError(
            f'--scheduler needs Dask ({error}); in nlpbench\'s folder: pip install ".[cluster]"'
        ) from None
    with connected(scheduler, plan, notes.warn) as cluster:
        yield cluster.work_through


def _work_locally(pool: Pool, backlog: Backlog) -> None:
    def loop(worker: Worker) -> None:
        while batch := backlog.take(len(pool.workers), worker.compiled, wait=True):
            backlog.settle(batch, solve_batch(worker, batch))

    pool.drive(loop, backlog.stop)


@contextmanager
def _saying_how_to_continue(folder: Path) -> Iterator[None]:
    try:
        try:
            yield
        except OSError as error:  # such as a worker that cannot be started
            raise InputError(f"the run had to stop: {cause_of(error)}") from None
    except (KeyboardInterrupt, InputError) as stop:
        stop.add_note(
            f"The rows so far are kept. To do the rest, repeat with --out {folder} --resume."
        )
        raise
