"""The figures that models draw of their own problems, through their hooks."""

import csv
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from nlpbench.core.model import FigureHook, Model
from nlpbench.errors import InputError, InputWarning
from nlpbench.files.output import unescape
from nlpbench.loaders.parameters import defaults
from nlpbench.loaders.plugins import find_model
from nlpbench.report.assets import Assets, Picture
from nlpbench.report.study import Study
from nlpbench.report.words import listed
from nlpbench.results.layout import REPORT_FOLDER
from nlpbench.results.manifest import Manifest, ProblemRecord

MOST_FIGURES = 12

_INDEX_FILE = "model-figures.csv"
_LONGEST_NAME = 40

Hooks = Mapping[str, FigureHook | None]
"""By problem name. None stands for a hook that is out of reach, whose figure is kept."""


@dataclass(frozen=True)
class Gallery:
    pictures: Sequence[Picture] = ()
    remarks: Sequence[str] = ()


def hooks_of_folder(folder: Path, manifest: Manifest) -> Hooks:
    """The hooks of installed models. No file that run.json names is opened."""
    hooks: dict[str, FigureHook | None] = dict.fromkeys(_drawn_before(folder))
    installed = [problem for problem in manifest.problems if problem.source.kind == "installed"]
    models = {name: _installed(name) for name in {problem.source.name for problem in installed}}
    for problem in installed:
        if (model := models[problem.source.name]) and (hook := figure_hook(model)):
            hooks[problem.name] = hook
    return hooks


def _installed(name: str) -> Model | None:
    with suppress(InputError):
        return find_model(name)
    return None


def figure_hook(model: Model) -> FigureHook | None:
    """The model's hook, given also the defaults that run.json leaves out as not plain values."""
    if (hook := model.figure) is None:
        return None
    return lambda axes, params, *rest: hook(axes, {**defaults(model), **params}, *rest)


def _drawn_before(folder: Path) -> list[str]:
    try:
        with (folder / REPORT_FOLDER / _INDEX_FILE).open(encoding="utf-8", newline="") as file:
            return [unescape(row[0]) for row in list(csv.reader(file))[1:] if row]
    except (OSError, ValueError, csv.Error):
        return []


def draw_gallery(study: Study, hooks: Hooks, assets: Assets, formats: Sequence[str]) -> Gallery:
    verified = study.pairs["problem"][study.pairs["verified"] > 0].unique()
    candidates = [name for name in verified if name in hooks]
    if not candidates:
        return Gallery()
    chosen = set(study.most_telling(candidates, MOST_FIGURES))
    pictures, lacking = [], []
    for number, problem in enumerate(study.manifest.problems, start=1):
        if problem.name not in chosen:
            continue
        # The number keeps apart names that differ only in case, or in what a file name cannot hold.
        stem = f"model-{number}-{re.sub(r'[^A-Za-z0-9]+', '_', problem.name)[:_LONGEST_NAME]}"
        if hook := hooks[problem.name]:
            svg = _draw(study, problem, hook, assets, stem, formats)
        else:
            svg = assets.keep_figure(stem)
        if svg is None:
            lacking.append(problem.name)
        else:
            pictures.append(Picture(problem.name, _caption(study, problem.name), stem, svg))
    files = {picture.title: f"{picture.stem}.svg" for picture in pictures}
    index = pd.DataFrame({"problem": candidates, "file": map(files.get, candidates)})
    assets.add_table(_INDEX_FILE, index)
    remarks = [f"The model could not draw {listed(lacking)}."] if lacking else []
    if len(chosen) < len(candidates):
        remarks.append(
            f"Of the {len(candidates):,} problems that have a figure, only the {len(chosen)} "
            "with the most misses are drawn."
        )
    return Gallery(pictures, remarks)


def _draw(
    study: Study,
    problem: ProblemRecord,
    hook: FigureHook,
    assets: Assets,
    stem: str,
    formats: Sequence[str],
) -> bytes | None:
    from nlpbench.report.draw import draw_with_hook

    found = {label: study.results.best_point(problem.name, label) for label in study.solvers}
    points = {label: point for label, point in found.items() if point is not None}
    colors = {label: style.color for label, style in study.styles.items()}
    try:
        images, table = draw_with_hook(
            lambda axes: hook(axes, dict(problem.params), points, colors), list(points), formats
        )
    except (Exception, SystemExit) as error:
        cause = f"the figure of {problem.name} is left out: {type(error).__name__}: {error}"
        warnings.warn(cause, InputWarning, stacklevel=1)
        return None
    assets.add_figure(stem, images, table)
    return images["svg"]


def _caption(study: Study, problem: str) -> str:
    pairs = study.pairs
    missed = list(pairs["solver"][(pairs["problem"] == problem) & (pairs["hits"] == 0)])
    return f"Not solved by {listed(missed)}." if missed else ""
