"""The study: solve and bound each instance, and test the claims on IPOPT's schedule."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import astuple, fields
from pathlib import Path

from nlpbench.benchmarks.lemmas.examination import examine
from nlpbench.benchmarks.lemmas.samples import sample_instances
from nlpbench.benchmarks.lemmas.verdict import FILES, ExaminedInstance, Findings, write_findings
from nlpbench.errors import InputError
from nlpbench.files.output import write_csv
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.models.human_channel.formulation import work_and_rest
from nlpbench.models.human_channel.instance import Instance
from nlpbench.results.folder import StoredResults
from nlpbench.results.layout import clear, holds_results
from nlpbench.runner.destination import Destination
from nlpbench.runner.run import run
from nlpbench.suites.suite import MOST_PROBLEMS

DEFAULT_SAMPLES = 200

_ANALYTIC, _NUMERIC, _BOUND = "structured", "ipopt-thorough", "dual-bound"
_RUN_FOLDER = "run"


def check_lemmas(
    *,
    samples: int | None = None,
    seed: int = 0,
    instances: str | os.PathLike[str] | None = None,
    starts: int = 32,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Findings:
    """Test every claim on sampled instances, or on those of a CSV file, and write the findings.

    The arguments are those of `nlpbench lemmas`. The solves are kept in the subfolder `run`.
    """
    _check_arguments(samples, seed, instances)
    destination = Destination(out, ["lemmas"], resume=False, overwrite=overwrite)
    if out is not None and not overwrite:
        _refuse_taken(destination.folder)
    # Solving elsewhere leaves earlier findings whole if the input is bad or the run is stopped.
    with destination, tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        results = run(
            HUMAN_CHANNEL.name,
            instances=instances or _sampled(scratch, samples or DEFAULT_SAMPLES, seed),
            solvers=[_ANALYTIC, _NUMERIC, _BOUND],
            starts=starts,
            seed=seed,
            jobs=jobs,
            out=scratch / _RUN_FOLDER,
            report=False,
            progress=progress,
        )
        cases = list(_cases(results))
        folder = destination.claim()
        clear(folder / _RUN_FOLDER, keep_rows=False)
        shutil.copytree(results.folder, folder / _RUN_FOLDER, dirs_exist_ok=True)
        return write_findings(folder, cases)


def _check_arguments(samples: int | None, seed: int, instances: object) -> None:
    if samples is not None and instances is not None:
        raise InputError("give either a number of samples or a file of instances, not both")
    if samples is not None and not 1 <= samples <= MOST_PROBLEMS:
        raise InputError(f"samples should be from 1 to {MOST_PROBLEMS:,} (it is {samples})")
    if seed < 0:
        raise InputError(f"seed should be at least 0 (it is {seed})")


def _refuse_taken(folder: Path) -> None:
    has_findings = any((folder / name).exists() for name in FILES)
    if has_findings or holds_results(folder) or holds_results(folder / _RUN_FOLDER):
        raise InputError(f"{folder} already holds results; use --overwrite or another --out")


def _sampled(scratch: Path, count: int, seed: int) -> Path:
    path = scratch / "samples.csv"
    rows = [
        (f"sample_{index:03}", *astuple(instance))
        for index, instance in enumerate(sample_instances(count, seed))
    ]
    write_csv(path, ["name", *(field.name for field in fields(Instance))], rows)
    return path


def _cases(results: StoredResults) -> Iterator[ExaminedInstance]:
    def column(solver: str, name: str) -> dict[str, float]:
        rows = results.comparison[results.comparison["solver"] == solver]
        return dict(zip(rows["problem"], map(float, rows[name]), strict=True))

    verified, bounds = column(_ANALYTIC, "best_objective"), column(_BOUND, "bound")
    for problem in results.manifest.problems:
        instance, structured = Instance(**problem.params), verified[problem.name]
        point = results.best_point(problem.name, _NUMERIC)
        schedule = None if point is None else work_and_rest(point, instance.tasks)
        examination = examine(instance, schedule, structured)
        yield ExaminedInstance(
            problem.name, instance, structured, examination, bounds[problem.name]
        )
