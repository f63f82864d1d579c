"""Drawing the utilization x(t) of a schedule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlpbench.core.model import Params, Point
from nlpbench.models.human_channel.formulation import work_and_rest
from nlpbench.models.human_channel.instance import Instance, utilizations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

_ANALYTIC = "structured"
_POINTS_ON_CURVE = 600
_DASHES = ("-", "--", ":", "-.")
_GREY = "#555555"


def draw_best_schedules(
    axes: Axes, params: Params, points: Mapping[str, Point], colors: Mapping[str, str]
) -> None:
    """Each solver's x(t) as a thin line, over a broad one for the analytic policy."""
    instance = Instance(**params)
    curves = {
        label: utilization_curve(instance, *work_and_rest(point, instance.tasks))
        for label, point in points.items()
    }
    if (analytic := curves.pop(_ANALYTIC, None)) is not None:
        axes.plot(*analytic, color=colors[_ANALYTIC], linewidth=5, alpha=0.4, label=_ANALYTIC)
    for index, (label, curve) in enumerate(curves.items()):
        dashes = _DASHES[index % len(_DASHES)]
        axes.plot(*curve, color=colors[label], linewidth=1.3, linestyle=dashes, label=label)
    draw_limits(axes, instance)


def draw_limits(axes: Axes, instance: Instance) -> None:
    """The allowed range and the axis labels."""
    for name, level in (("x_min", instance.x_min), ("x_max", instance.x_max)):
        axes.axhline(level, color=_GREY, linewidth=0.8, linestyle="--")
        place = axes.get_yaxis_transform()
        axes.text(1.01, level, name, transform=place, color=_GREY, va="center", fontsize="small")
    axes.set(xlabel="time", ylabel="utilization x(t)", xlim=(0, instance.horizon))


def utilization_curve(
    instance: Instance, work: Sequence[float], rest: Sequence[float]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times and the utilization at each: every switch, and enough between them to look smooth."""
    starts, ends = utilizations(instance.x0, instance.alpha, work, rest)
    switches = np.cumsum([0.0, *np.column_stack([rest, work]).ravel()])
    levels = np.array([instance.x0, *np.column_stack([starts, ends]).ravel()])
    times = np.union1d(switches, np.linspace(0, switches[-1], _POINTS_ON_CURVE))
    period = np.searchsorted(switches, times, side="right") - 1
    target = period % 2  # Rests are the even periods and tend to 0; work tends to 1.
    decay = np.exp(-instance.alpha * (times - switches[period]))
    return times, target + (levels[period] - target) * decay
