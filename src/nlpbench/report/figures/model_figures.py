"""The figures that models draw of their own problems, through their hooks."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from nlpbench.core.model import Drawing, FigureRequest
from nlpbench.errors import InputWarning
from nlpbench.files.output import unescape
from nlpbench.report.assets import Assets, Picture
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import listed
from nlpbench.results.layout import FIGURES_FILE

MOST_FIGURES = 12

_LONGEST_NAME = 40


@dataclass(frozen=True)
class Hooks:
    """The problems whose models can draw, and the function that has them do so."""

    problems: Collection[str] = ()
    draw: Callable[[Sequence[FigureRequest]], Sequence[Drawing | str]] = lambda _: ()
    """Gives the cause in place of each figure that failed."""


@dataclass(frozen=True)
class Gallery:
    pictures: Sequence[Picture] = ()
    remarks: Sequence[str] = ()


def _drawn_before(assets: Assets) -> list[str]:
    text = (assets.earlier(FIGURES_FILE) or b"").decode(errors="replace")
    return [unescape(row[0]) for row in list(csv.reader(io.StringIO(text)))[1:] if row]


def draw_gallery(study: Study, hooks: Hooks, assets: Assets, formats: Sequence[str]) -> Gallery:
    """Draw the models' figures, or keep the earlier report's where a hook is out of reach.

    A selection does not show such a figure, which has other solvers or names in it.
    """
    verified = study.pairs["problem"][study.pairs["verified"] > 0].unique()
    with_figure = {*hooks.problems, *(() if study.is_selection else _drawn_before(assets))}
    candidates = [name for name in verified if name in with_figure]
    if not candidates:
        return Gallery()
    chosen = study.most_missed(candidates, MOST_FIGURES)
    requests = [_request(study, name, formats) for name in chosen if name in hooks.problems]
    drawings = dict(zip((item.problem for item in requests), hooks.draw(requests), strict=True))
    pictures, lacking = [], []
    for number, problem in enumerate(study.manifest.problems, start=1):
        if problem.name not in chosen:
            continue
        # The number keeps apart names that differ only in case, or in what a file name cannot hold.
        stem = f"model-{number}-{re.sub(r'[^A-Za-z0-9]+', '_', problem.name)[:_LONGEST_NAME]}"
        if problem.name in drawings:
            svg = _save(problem.name, drawings[problem.name], assets, stem)
        else:
            svg = assets.keep_figure(stem)
        if svg is None:
            lacking.append(problem.name)
        else:
            pictures.append(Picture(problem.name, _caption(study, problem.name), stem, svg))
    files = {picture.title: assets.names[f"{picture.stem}.svg"] for picture in pictures}
    index = pd.DataFrame({"problem": candidates, "file": map(files.get, candidates)})
    if not study.is_selection:
        assets.add_table(FIGURES_FILE, index)
    remarks = [f"The model could not draw {listed(lacking)}."] if lacking else []
    if len(chosen) < len(candidates):
        remarks.append(
            f"Of the {len(candidates):,} problems that have a figure, only the {len(chosen)} "
            "with the most misses are drawn."
        )
    return Gallery(pictures, remarks)


def _request(study: Study, problem: str, formats: Sequence[str]) -> FigureRequest:
    found = {label: study.results.best_point(problem, label) for label in study.solvers}
    points = {label: point for label, point in found.items() if point is not None}
    colors = {label: style.color for label, style in study.styles.items()}
    return FigureRequest(problem, points, colors, formats)


def _save(problem: str, drawing: Drawing | str, assets: Assets, stem: str) -> bytes | None:
    if isinstance(drawing, str):
        warnings.warn(f"the figure of {problem} is left out: {drawing}", InputWarning, stacklevel=1)
        return None
    images, points = drawing
    assets.add_figure(stem, images, pd.DataFrame(points, columns=["series", "x", "y"]))
    return images["svg"]


def _caption(study: Study, problem: str) -> str:
    pairs = study.pairs
    missed = list(pairs["solver"][(pairs["problem"] == problem) & (pairs["successes"] == 0)])
    return f"Not solved by {listed(missed)}." if missed else ""
