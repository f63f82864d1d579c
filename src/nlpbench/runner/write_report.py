"""Writing a folder's report, with the models' own figures drawn in workers."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from nlpbench.core.model import Drawing, FigureRequest
from nlpbench.core.settings import RunSettings
from nlpbench.core.source import Source
from nlpbench.errors import InputError
from nlpbench.loaders.plugins import find_model
from nlpbench.report.figures.model_figures import Hooks
from nlpbench.report.numbers.study import Study, study_of
from nlpbench.report.numbers.subset import Texts, parse_choices, selected
from nlpbench.report.write import write_study
from nlpbench.results.folder import StoredResults, load_results
from nlpbench.results.manifest import ProblemRecord
from nlpbench.supervisor.child import WorkerLost
from nlpbench.supervisor.pool import Pool, local_pool
from nlpbench.supervisor.process import Worker, ask, failure_from
from nlpbench.worker.messages import DrawFigure, Drawn
from nlpbench.worker.plan import Problem


def write_report(
    results: StoredResults | str | os.PathLike[str],
    *,
    pdf: bool = False,
    success: str | None = None,
    tolerances: Mapping[str, float] | None = None,
    where: Texts = (),
    solvers: Texts = (),
) -> Path:
    """Write the report of a results folder again, and return the path of its page.

    With `pdf`, each figure is also saved as PDF. `success`, and `gap` or `stationarity` in
    `tolerances`, judge the same rows by another standard. `where` chooses problems as in a run, and
    `solvers` chooses and orders solvers, each as `LABEL` or `NEW_NAME=LABEL`. None of the user's
    model files is run: the figure that such a model drew during the run is kept.
    """
    opened = results if isinstance(results, StoredResults) else load_results(results)
    manifest = opened.manifest
    choices = parse_choices(solvers, [solver.label for solver in manifest.solvers])
    study = selected(study_of(opened.judged(success, tolerances)), where, choices)
    problems = [
        Problem(
            record.name, Source("installed", record.source.name), record.params, has_figure=True
        )
        for record in manifest.problems
        if _is_installed_with_figure(record)
    ]
    settings = RunSettings(build_limit=manifest.build_limit, memory_limit=manifest.memory_limit)
    with local_pool(1, settings.memory_limit, log=False) as pool:
        return _write(study, problems, settings, pool, pdf)


def write_with_figures(
    results: StoredResults,
    problems: Iterable[Problem],
    settings: RunSettings,
    pool: Pool,
    pdf: bool,
) -> Path:
    return _write(study_of(results), problems, settings, pool, pdf)


def _write(
    study: Study, problems: Iterable[Problem], settings: RunSettings, pool: Pool, pdf: bool
) -> Path:
    drawn = {item.name: item for item in problems if item.has_figure and not item.failure}

    def draw(worker: Worker, request: FigureRequest) -> Drawing | str:
        try:
            task = DrawFigure(drawn[request.problem], request, settings)
            answer: Drawn = ask(worker, task)
        except WorkerLost as lost:
            return failure_from(lost, settings).message
        return answer.drawing

    hooks = Hooks(drawn, lambda requests: pool.map(draw, requests))
    return write_study(study, study.results.folder, hooks, pdf)


def _is_installed_with_figure(record: ProblemRecord) -> bool:
    with suppress(InputError):
        model = find_model(record.source.name) if record.source.kind == "installed" else None
        return model is not None and model.figure is not None
    return False
