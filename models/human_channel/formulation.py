"""The problem as a Pyomo model, and its starts. Neither knows the shape of the optimal policy."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from nlpbench.core.model import Params, Point
from nlpbench.models.human_channel.instance import Instance, utilizations

if TYPE_CHECKING:
    from numpy.random import Generator
    from pyomo.environ import ConcreteModel


def build(
    tasks: int,
    horizon: float,
    x0: float,
    alpha: float = Instance.alpha,
    x_min: float = Instance.x_min,
    x_max: float = Instance.x_max,
    utility: str = Instance.utility,
    a: float = Instance.a,
    b: float = Instance.b,
) -> "ConcreteModel":
    """For task i, rest for r[i] down to the utilization xbar[i], then work for t[i] up to x[i]."""
    # Imported late, since the structured solver shares this package and needs no Pyomo.
    import pyomo.environ as pyo

    Instance(tasks, horizon, x0, alpha, x_min, x_max, utility, a, b)  # Refuses bad parameters.

    def u(t: Any) -> Any:
        if utility == "log":
            return pyo.log(1 + t)
        if utility == "exp":
            return 1 - pyo.exp(-a * t)
        return a * t / (t + b)

    def resting(m: Any, i: int) -> Any:
        return m.xbar[i] == (m.x[i - 1] if i > 1 else x0) * pyo.exp(-alpha * m.r[i])

    def working(m: Any, i: int) -> Any:
        return m.x[i] == 1 - (1 - m.xbar[i]) * pyo.exp(-alpha * m.t[i])

    m = pyo.ConcreteModel("human_channel")
    m.tasks = pyo.RangeSet(tasks)
    m.t = pyo.Var(m.tasks, bounds=(0, horizon))
    m.r = pyo.Var(m.tasks, bounds=(0, horizon))
    m.xbar = pyo.Var(m.tasks, bounds=(x_min, 1))
    m.x = pyo.Var(m.tasks, bounds=(0, x_max))

    m.utility = pyo.Objective(expr=sum(u(m.t[i]) for i in m.tasks), sense=pyo.maximize)
    m.time = pyo.Constraint(expr=sum(m.t[i] + m.r[i] for i in m.tasks) <= horizon)
    m.resting = pyo.Constraint(m.tasks, rule=resting)
    m.working = pyo.Constraint(m.tasks, rule=working)

    even = [_start_span(tasks, horizon, alpha) / (2 * tasks)] * tasks
    starts, ends = utilizations(x0, alpha, even, even)
    for i, xbar, x in zip(m.tasks, starts, ends, strict=True):
        m.t[i].value = m.r[i].value = even[0]
        m.xbar[i].value = max(xbar, x_min)
        m.x[i].value = min(x, x_max)
    return m


def random_schedule(rng: "Generator", params: Params) -> Point:
    """Cut the time at random into N periods of work and N of rest."""
    tasks = params["tasks"]
    shares = rng.standard_exponential(2 * tasks)
    span = _start_span(tasks, params["horizon"], params["alpha"])
    periods = (shares * (span / shares.sum())).tolist()
    return schedule_point(params, work=periods[:tasks], rest=periods[tasks:])


def schedule_point(params: Params, work: Sequence[float], rest: Sequence[float]) -> Point:
    """The values of all the model's variables under a schedule."""
    starts, ends = utilizations(params["x0"], params["alpha"], work, rest)
    return dict(zip(_variable_names(len(work)), [*work, *rest, *starts, *ends], strict=True))


def work_and_rest(point: Point, tasks: int) -> tuple[list[float], list[float]]:
    """The schedule that a point of the model stands for."""
    periods = [point[name] for name in _variable_names(tasks)[: 2 * tasks]]
    return periods[:tasks], periods[tasks:]


def _start_span(tasks: int, horizon: float, alpha: float) -> float:
    """The time that a start fills. In periods far beyond 1/alpha, x has no slope to follow."""
    return min(horizon, 2 * tasks / alpha)


@lru_cache(maxsize=8)
def _variable_names(tasks: int) -> tuple[str, ...]:
    return tuple(f"{name}[{i}]" for name in ("t", "r", "xbar", "x") for i in range(1, tasks + 1))
