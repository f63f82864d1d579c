"""Carrying out a plan, here or on a cluster, with every row on disk as soon as it is in."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from nlpbench.core.model import Point
from nlpbench.errors import InputError, Notes
from nlpbench.results.folder import Results, planned_rows
from nlpbench.results.manifest import Manifest
from nlpbench.results.rows import Run
from nlpbench.results.writer import Journal, finish
from nlpbench.runner.destination import Destination
from nlpbench.runner.recorded_plan import manifest_of, now
from nlpbench.supervisor.backlog import Backlog
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, solve_batch
from nlpbench.worker.plan import Plan


def execute(
    plan: Plan,
    destination: Destination,
    pool: Pool,
    scheduler: str | None,
    notes: Notes,
    progress: bool,
    log: bool,
) -> Results:
    earlier = destination.earlier
    done = planned_rows(destination.folder, earlier) if earlier else []
    with _engine(plan, pool, scheduler, notes) as work_through, _keeping_rows(destination):
        folder = destination.claim()
        manifest = manifest_of(plan, folder)
        if earlier:
            manifest = manifest.model_copy(update={"started": earlier.started})
        try:
            with (
                closing(Journal(folder, manifest, done)) as journal,
                progress_bar(len(done), manifest.planned_runs, progress) as advance,
            ):

                def record(run: Run, point: Point | None) -> None:
                    journal.add(run, point)
                    advance()

                work_through(Backlog(plan, done, record, notes.warn, log))
        except (KeyboardInterrupt, InputError) as stop:
            with suppress(OSError):
                _finish(folder, manifest, notes, complete=False)
            stop.add_note(_how_to_continue(folder))
            raise
        return _finish(folder, manifest, notes, complete=True)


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
        familiar = ""
        while batch := backlog.take(len(pool.workers), familiar, wait=True):
            familiar = batch.problem.name
            backlog.settle(batch, solve_batch(worker, batch))

    pool.drive(loop, backlog.stop)


@contextmanager
def _keeping_rows(destination: Destination) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        failure = InputError(f"writing to {destination.folder} failed: {error.strerror or error}")
        failure.add_note(_how_to_continue(destination.folder))
        raise failure from None


def _how_to_continue(folder: Path) -> str:
    return f"The rows so far are kept. To do the rest, repeat with --out {folder} --resume."


def _finish(folder: Path, manifest: Manifest, notes: Notes, complete: bool) -> Results:
    ending = {"complete": complete, "finished": now() if complete else None, "notes": notes.given()}
    return finish(folder, manifest.model_copy(update=ending))


@contextmanager
def progress_bar(done: int, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Gives the function that counts one solve. The bar is drawn only where it can be redrawn."""
    console = Console(stderr=True)
    if not (shown and (console.is_terminal or console.is_jupyter)):
        yield lambda: None
        return
    columns = ("solving", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as progress:
        task = progress.add_task("", total=total, completed=done)
        yield lambda: progress.advance(task)
