"""Figures, by matplotlib. Import this module late: a report without a figure does not need it."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from nlpbench.report.figures.canvas import GREY, lay_out, new_axes
from nlpbench.report.figures.charts import Chart
from nlpbench.report.numbers.profiles import LARGEST_ERROR, SMALLEST_ERROR
from nlpbench.report.styles import Style

_MOST_TICKS = 7


def draw_chart(chart: Chart, styles: Mapping[str, Style], tolerance: float) -> Figure:
    with new_axes() as (figure, axes):
        end = chart.curves.index[-1]
        if chart.kind == "performance":
            end = max(2.0, end**1.06)  # a little past the last step, so that it can be seen
            _ratio_axis(axes, end)
        elif chart.kind == "data":
            end = _budget_axis(axes, chart.curves.index[1], end)
        elif chart.kind == "accuracy":
            _error_axis(axes, tolerance)
        else:
            _starts_axis(axes, int(end))
        steps = "default" if chart.kind == "chance" else "steps-post"
        lines = {}
        for label in chart.curves.columns:
            curve = chart.curve(label)
            x, y = [*curve.index, end], [*curve, curve.iloc[-1]]
            (lines[label],) = axes.plot(x, y, drawstyle=steps, **_line(styles[label]))
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label, ylim=_share_limits(chart))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.locator_params(axis="y", nbins=_MOST_TICKS, steps=[1, 2, 5, 10])
        axes.grid()
        lay_out(figure, lines, measure=False)
        return figure


def _line(style: Style) -> dict[str, Any]:
    return {
        "color": style.color,
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "linewidth": 1.6,
        "marker": style.marker,
        "markersize": 4,
        "markevery": 0.15 if style.marker else None,
    }


def _ratio_axis(axes: Axes, end: float) -> None:
    base = 2 if end < 100 else 10
    powers = range(int(math.log(end, base)) + 1)
    ticks = [float(base) ** power for power in powers[:: math.ceil(len(powers) / _MOST_TICKS)]]
    if end < 4:
        ticks += [tick for tick in (1.25, 1.5, 3.0) if tick <= end]
    _log_axis(axes, (1, end), {tick: f"{tick:g}" if tick < 1e4 else _power(tick) for tick in ticks})


def _budget_axis(axes: Axes, least: float, most: float) -> float:
    """Whole powers of ten around the budgets. Returns the upper end."""
    powers = range(math.floor(math.log10(0.99 * least)), math.floor(math.log10(most)) + 2)
    ticks = [10.0**power for power in powers[:: math.ceil(len(powers) / _MOST_TICKS)]]
    limits = 10.0 ** powers[0], 10.0 ** powers[-1]
    _log_axis(axes, limits, {tick: f"{tick:g}" if tick < 1e4 else _power(tick) for tick in ticks})
    return limits[1]


def _error_axis(axes: Axes, tolerance: float) -> None:
    ticks = {10.0**-digits: _power(10.0**-digits) for digits in range(4, 17, 4)}
    _log_axis(axes, (LARGEST_ERROR, SMALLEST_ERROR), {1.0: "1", **ticks})
    axes.axvline(tolerance, color=GREY, linewidth=0.8)


def _starts_axis(axes: Axes, most: int) -> None:
    powers = range(most.bit_length())
    ticks = [2**power for power in powers[:: math.ceil(len(powers) / _MOST_TICKS)]]
    if most >= 1.4 * ticks[-1]:
        ticks.append(most)
    _log_axis(axes, (1, most), {tick: f"{tick:,}" for tick in ticks})


def _log_axis(axes: Axes, limits: tuple[float, float], ticks: Mapping[float, str]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()
    axes.set_xlim(limits)


def _power(value: float) -> str:
    return f"1e{round(math.log10(value))}"


def _share_limits(chart: Chart) -> tuple[float, float]:
    """The limits of the y axis. Chances crowd near the top, so theirs starts near the lowest."""
    lowest = chart.curves.to_numpy().min() if chart.kind == "chance" else 0.0
    bottom = max(0.0, math.floor(10 * lowest - 0.5) / 10)
    margin = 0.025 * (1 - bottom)
    return bottom - margin, 1 + margin
