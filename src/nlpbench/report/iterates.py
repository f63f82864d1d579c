"""The figure of `replay --plot`: the objective and the violation over one solve."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from nlpbench.report.figures.canvas import GREY, new_axes

_WIDEST_LINEAR_RANGE = 1e3


def draw_iterates(
    path: Path, title: str, step: str, values: Sequence[tuple[float, float]], feasibility: float
) -> None:
    objectives, violations = np.array(values, dtype=float).T
    with new_axes() as (figure, unused):
        unused.remove()
        figure.set(size_inches=(5.5, 4.5), layout_engine="constrained")
        upper, lower = figure.subplots(2, sharex=True)
        for axes, series in ((upper, objectives), (lower, violations)):
            axes.plot(series, marker="." if len(values) < 100 else "", clip_on=False)
            axes.grid()
        upper.set_title(title, parse_math=False)
        upper.set_ylabel("objective")
        sizes = np.abs(objectives[np.isfinite(objectives)])
        if sizes.size and sizes.max() > _WIDEST_LINEAR_RANGE * max(1.0, sizes.min()):
            upper.set_yscale("symlog")
        # Linear well below the tolerance, so that a violation of zero has a place.
        lower.set_yscale("symlog", linthresh=feasibility / 1e4)
        lower.axhline(feasibility, color=GREY, linestyle=":", label="tolerance")
        lower.set(xlabel=step, ylabel="violation", ylim=(0, None))
        lower.yaxis.get_major_locator().set_params(numticks=6)
        lower.xaxis.set_major_locator(MaxNLocator(integer=True))
        lower.legend(frameon=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)
