"""Drawing one figure with a model's own hook. This runs in a worker."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from nlpbench.core.model import Drawing, FigureHook, FigureRequest, Params
from nlpbench.report.figures.canvas import images_of, lay_out, new_axes


def draw_with_hook(hook: FigureHook, params: Params, request: FigureRequest) -> Drawing:
    labels, formats = list(request.points), request.formats
    with new_axes() as (figure, axes):
        hook(axes, params, request.points, request.colors)
        for label in (label for label in labels if "$" in label):
            for text in figure.findobj(Text):
                if label in text.get_text():
                    text.set_parse_math(False)
        lay_out(figure, {} if axes.get_legend() else _labelled(axes, labels), measure=True)
        return images_of(figure, formats), _plotted(figure)


def _labelled(axes: Axes, solvers: Sequence[str]) -> dict[str, Any]:
    """The legend's entries, with the labels that matplotlib skips for their underscore."""
    entries: dict[str, Any] = {}
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    for artist in artists:
        label = str(artist.get_label() or "_")
        if label in solvers or not label.startswith("_"):
            entries.setdefault(label, artist)
    return entries


def _plotted(figure: Figure) -> list[tuple[str, float, float]]:
    """The series, x and y of each plotted point, without guide lines such as `axhline`."""
    rows: list[tuple[str, float, float]] = []
    for axes in figure.axes:
        lines = [line for line in axes.lines if line.get_transform() is axes.transData]
        scatters = [item for item in axes.collections if isinstance(item, PathCollection)]
        series = [
            *((line.get_label(), line.get_xydata()) for line in lines),
            *((scatter.get_label(), scatter.get_offsets()) for scatter in scatters),
        ]
        for label, points in series:
            rows += [(str(label), x, y) for x, y in np.asarray(points, dtype=float).tolist()]
    return rows
