"""The figure of `replay --plot`, and its table: how several solves of one problem converge."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import FixedLocator, MaxNLocator

from nlpbench.core.tolerances import Tolerances
from nlpbench.files.output import write_csv
from nlpbench.report.figures.canvas import GREY, new_axes
from nlpbench.report.styles import styles_of
from nlpbench.results.optima import gap

_COLUMNS = ("solver", "step", "number", "objective", "gap", "violation", "stationarity")
_MOST_MARKED = 60
_LINEAR_BELOW = 1e-5  # of a tolerance, so that zero has a place on a logarithmic axis


class Curve(NamedTuple):
    solver: str
    step: str
    """What it is counted in: `iteration` or `evaluation`."""
    values: Sequence[tuple[float, float, float]]
    """The objective, the violation and the stationarity at each step."""


def save_convergence(
    path: Path,
    title: str,
    curves: Sequence[Curve],
    reference: float,
    sense: str,
    tolerances: Tolerances,
) -> None:
    """A row of panels for each measure, and a column for each kind of step."""
    tables = [
        [(value, gap(value, reference, sense), *rest) for value, *rest in curve.values]
        for curve in curves
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = (
        (curve.solver, curve.step, number, *row)
        for curve, table in zip(curves, tables, strict=True)
        for number, row in enumerate(table)
    )
    write_csv(path.with_suffix(".csv"), _COLUMNS, rows)

    # Each measure's label, its column in the tables, and its tolerance.
    measures = [("|gap| to the reference", 1, tolerances.gap)]
    if math.isnan(reference):
        measures = [("objective", 0, math.nan)]
    measures.append(("violation", 2, tolerances.feasibility))
    if any(math.isfinite(row[3]) for table in tables for row in table):
        measures.append(("stationarity", 3, tolerances.stationarity))
    steps = list(dict.fromkeys(curve.step for curve in curves))
    styles, lines = styles_of(curve.solver for curve in curves), {}
    with new_axes() as (figure, unused):
        unused.remove()
        size = 2.5 + 3 * len(steps), 0.8 + 1.8 * len(measures) + 0.2 * len(curves)
        figure.set(size_inches=size, layout_engine="constrained")
        grid = figure.subplots(len(measures), len(steps), sharex="col", sharey="row", squeeze=False)
        for panels, (label, column, tolerance) in zip(grid, measures, strict=True):
            for curve, table in zip(curves, tables, strict=True):
                series, style = np.array(table)[:, column], styles[curve.solver]
                known = np.flatnonzero(np.isfinite(series))
                (lines[curve.solver],) = panels[steps.index(curve.step)].plot(
                    known,
                    np.abs(series[known]) if column else series[known],
                    color=style.color,
                    dashes=style.dashes,
                    marker="." if known.size < _MOST_MARKED else "",
                    clip_on=False,
                    in_layout=False,
                )
            panels[0].set_ylabel(label)
            panels[0].set_yscale("symlog", linthresh=_LINEAR_BELOW * tolerance if column else 1)
            for axes in panels:
                axes.grid()
                if column:
                    lines["tolerance"] = axes.axhline(tolerance, color=GREY, linewidth=0.8)
            if column:
                top = max(panels[0].get_ylim()[1], 10 * tolerance)
                low = math.ceil(math.log10(_LINEAR_BELOW * tolerance))
                high = math.floor(math.log10(top))
                stride = 1 + (high - low) // 5
                powers = range(low + stride // 2, high + 1, stride)
                panels[0].set_ylim(0, top)
                panels[0].yaxis.set_major_locator(FixedLocator([0, *(10.0**n for n in powers)]))
        for axes, step in zip(grid[-1], steps, strict=True):
            axes.set_xlabel(step)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.suptitle(title, parse_math=False)
        legend = figure.legend(
            lines.values(), ["label"] * len(lines), loc="outside lower center", frameon=False
        )
        # Set afterwards, so that `_` hides no label and `$` starts no formula.
        for artist, text in zip(legend.get_texts(), lines, strict=True):
            artist.set(text=text, parse_math=False)
        figure.savefig(path)
