"""What all figures share: their size, fonts and legend, and saving them."""

import io
import logging
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from nlpbench.results.rows import one_line

GREY = "#8a9199"

# In inches. A figure this small is as legible on a phone as in one column of a paper.
_WIDTH, _HEIGHT, _LEGEND_ROW = 4.4, 2.8, 0.19
_LEFT, _RIGHT, _TOP, _BOTTOM, _CLEARANCE = 0.66, 0.22, 0.1, 0.46, 0.04
_LEGEND_CHARACTERS = 60
_HANDLE_CHARACTERS = 7
_LONGEST_LABEL = 44
_MOST_VECTOR_BYTES = 250_000

_SETTINGS: Any = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial", "sans-serif"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "grid.color": "#e6e8eb",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": "#333333",
    "ytick.labelcolor": "#333333",
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",  # the viewer's fonts then supply the glyphs that matplotlib's lack
    "svg.hashsalt": "nlpbench",
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}
_NO_DATE: dict[str, Any] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}

Images = dict[str, bytes]
"""By format."""


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        """Show the figure in a notebook, even if pyplot was never used."""
        return _saved(self, "svg").decode()


@contextmanager
def new_axes() -> Iterator[tuple[Figure, Axes]]:
    with _own_settings():
        figure = _Figure()
        yield figure, figure.add_subplot()


@contextmanager
def _own_settings() -> Iterator[None]:
    """Ignore any matplotlibrc, and silence the warnings of missing glyphs and fonts."""
    fonts = logging.getLogger("matplotlib.font_manager")
    level = fonts.level
    fonts.setLevel(logging.ERROR)
    try:
        with matplotlib.rc_context(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_SETTINGS)
            yield
    finally:
        fonts.setLevel(level)


def lay_out(figure: Figure, legend: Mapping[str, Artist], *, measure: bool) -> None:
    """Put the legend below the axes. With `measure`, margins grow to fit what stands in them.

    Matplotlib's layout engines would take as long as the rest of the drawing.
    """
    floor = _add_legend(figure, legend)
    height = floor + _HEIGHT
    figure.set_size_inches(_WIDTH, height)

    def set_margins(left: float, bottom: float, right: float, top: float) -> None:
        figure.subplots_adjust(
            left / _WIDTH, (floor + bottom) / height, 1 - right / _WIDTH, 1 - top / height
        )

    margins = _LEFT, _BOTTOM, _RIGHT, _TOP
    set_margins(*margins)
    if measure and (boxes := [box for axes in figure.axes if (box := axes.get_tightbbox())]):
        used = Bbox.union(boxes).transformed(figure.dpi_scale_trans.inverted())
        overflows = -used.x0, floor - used.y0, used.x1 - _WIDTH, used.y1 - height
        extras = (min(max(0.0, overflow + _CLEARANCE), _HEIGHT / 3) for overflow in overflows)
        set_margins(*(margin + extra for margin, extra in zip(margins, extras, strict=True)))


def _add_legend(figure: Figure, entries: Mapping[str, Artist]) -> float:
    """Add the legend, and return its height in inches."""
    if not entries:
        return 0.0
    texts = _shortened(list(entries))
    widths = [len(text) + _HANDLE_CHARACTERS for text in texts]
    one_row = sum(widths) <= _LEGEND_CHARACTERS
    columns = len(texts) if one_row else max(1, _LEGEND_CHARACTERS // max(widths))
    legend = figure.legend(
        list(entries.values()),
        ["label"] * len(texts),
        loc="lower center",
        ncols=columns,
        frameon=False,
        handlelength=2.6,
        columnspacing=1.2,
        borderaxespad=0.3,
    )
    # Set afterwards, so that `_` hides no label and `$` starts no formula.
    for artist, text in zip(legend.get_texts(), texts, strict=True):
        artist.set(text=text, parse_math=False)
    return _LEGEND_ROW * (math.ceil(len(texts) / columns) + 0.6)


def _shortened(labels: Sequence[str]) -> list[str]:
    half = _LONGEST_LABEL // 2
    texts = [
        one_line(text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}")
        for text in labels
    ]
    if len(set(texts)) == len(texts):
        return texts
    return [f"{number}. {text}" for number, text in enumerate(texts, start=1)]


def images_of(figure: Figure, formats: Sequence[str]) -> Images:
    """Save the figure in each format. An SVG that is too large gets its data as pixels."""
    images = {name: _saved(figure, name) for name in formats}
    if len(images["svg"]) <= _MOST_VECTOR_BYTES:
        return images
    for axes in figure.axes:
        for artist in (*axes.lines, *axes.collections, *axes.patches):
            artist.set_rasterized(True)
    return images | {"svg": _saved(figure, "svg")}


def _saved(figure: Figure, name: str) -> bytes:
    buffer = io.BytesIO()
    with _own_settings():
        figure.savefig(buffer, format=name, metadata=_NO_DATE[name])
    return buffer.getvalue()
