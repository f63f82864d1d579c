"""Running some solvers of a results folder again, and keeping the rows of the others."""

import tempfile
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.files.output import write_csv
from nlpbench.results.folder import StoredResults
from nlpbench.results.layout import POINTS_FILE, RUNS_FILE
from nlpbench.results.manifest import Manifest, write_manifest
from nlpbench.results.rows import POINT_COLUMNS, Run, planned_rows, read_points
from nlpbench.results.stored import write_stored
from nlpbench.results.writer import finish, writing_to
from nlpbench.runner.destination import Destination
from nlpbench.runner.recorded_plan import manifest_of, now
from nlpbench.worker.plan import Plan


def redone(
    plan: Plan,
    labels: Collection[str],
    destination: Destination,
    execute: Callable[[Plan, Destination], StoredResults],
) -> StoredResults:
    """The new rows are gathered in a folder of their own. Only then do the old ones go."""
    earlier, folder = destination.earlier, destination.folder
    assert earlier is not None
    names = {record.name for record in earlier.problems}
    plan = replace(plan, problems=tuple(p for p in plan.problems if p.name in names))
    alone = replace(
        plan,
        problems=tuple(replace(problem, optima={}) for problem in plan.problems),
        solvers=tuple(solver for solver in plan.solvers if solver.label in labels),
    )
    with tempfile.TemporaryDirectory(prefix="nlpbench-redo-") as scratch:
        try:
            with Destination(Path(scratch, "rows"), (), resume=False, overwrite=False) as apart:
                new = execute(alone, apart)
        except (KeyboardInterrupt, InputError) as stop:
            stop.__notes__ = [f"{folder} is as it was, with the old rows of {', '.join(labels)}."]
            raise
        rows = [run for run in planned_rows(folder, earlier) if run.solver not in labels]
        rows += planned_rows(new.folder, new.manifest)
        points = [entry for entry in read_points(folder) if entry[0][1] not in labels]
        points += read_points(new.folder)
    manifest = _merged(manifest_of(plan, folder), new.manifest, earlier, labels)
    with writing_to(folder):
        destination.claim()
        write_stored(folder, plan.own_blobs)
        write_manifest(folder, manifest)
        write_csv(folder / POINTS_FILE, POINT_COLUMNS, [(*key, *rest) for key, *rest in points])
        write_csv(folder / RUNS_FILE, Run._fields, rows)
        return finish(folder, complete=len(rows) == manifest.planned_runs, finished=now())


def _merged(whole: Manifest, new: Manifest, earlier: Manifest, labels: Collection[str]) -> Manifest:
    """The whole plan's manifest, with what the new solves found out about each problem."""
    problems = []
    for record, found in zip(whole.problems, new.problems, strict=True):
        optima = {label: each for label, each in record.optima.items() if label not in labels}
        paths = {"source": record.source, "files": record.files}
        problems.append(found.model_copy(update={**paths, "optima": optima | found.optima}))
    known = {record.label for record in earlier.solvers}
    return whole.model_copy(
        update={
            "problems": problems,
            "solvers": [record for record in whole.solvers if record.label in known],
            "started": earlier.started,
            "notes": new.notes,
            "checks_claims": earlier.checks_claims,
        }
    )
