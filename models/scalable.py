"""Problems that grow with a size `n`."""

import math
from itertools import combinations
from math import pi
from typing import Annotated, Any

import pyomo.environ as pyo
from numpy.random import Generator
from pydantic import Field
from pyomo.environ import ConcreteModel, cos, sin, sqrt

from nlpbench.core.model import Params, Point, Reference
from nlpbench.models.notation import by_value_of, dot, minlplib, published, squared_distance

_MOST_POINTS = 1000  # in models with a term for each pair
_Intervals = Annotated[int, Field(ge=2, le=100_000)]

_PHI = (1 + math.sqrt(5)) / 2
_GRAVITY = 9.81

_ENERGIES = {
    4: Reference(1.5 * math.sqrt(6), "The regular tetrahedron: 3 sqrt(6) / 2"),
    6: Reference(6 * math.sqrt(2) + 1.5, "The regular octahedron: 6 sqrt(2) + 3 / 2"),
    12: Reference(
        30 * _PHI * math.sin(2 * pi / 5) + 3,
        "The regular icosahedron: 15 (1 + sqrt(5)) sin(2 pi / 5) + 3",
    ),
    25: minlplib("elec25", 243.8127603),
    50: minlplib("elec50", 1055.182315),
}


@published(by_value_of("n", _ENERGIES))
def electrons(n: Annotated[int, Field(ge=2, le=_MOST_POINTS)] = 25) -> ConcreteModel:
    """Thomson's problem: the least Coulomb energy of n electrons on the unit sphere."""

    def on_spiral(_: ConcreteModel, i: int, axis: str) -> float:
        z = 1 - (2 * i - 1) / n
        radius, longitude = math.sqrt(1 - z**2), 2 * pi * i / _PHI
        return {"x": radius * math.cos(longitude), "y": radius * math.sin(longitude), "z": z}[axis]

    m = ConcreteModel()
    m.electrons = pyo.RangeSet(n)
    m.position = pyo.Var(m.electrons, list("xyz"), initialize=on_spiral)
    p = {i: [m.position[i, axis] for axis in "xyz"] for i in m.electrons}
    m.on_sphere = pyo.Constraint(m.electrons, rule=lambda _, i: dot(p[i], p[i]) == 1)
    m.energy = pyo.Objective(
        expr=sum(1 / sqrt(squared_distance(p[i], p[j])) for i, j in combinations(p, 2))
    )
    return m


def _largest_area(params: Params) -> Reference | None:
    n = params["n"]
    source = 'MathWorld, "Biggest Little Polygon"'
    if n % 2:
        area = n / 2 * (math.sin(pi / n) - math.tan(pi / (2 * n)))
        return Reference(area, f"{source}: the regular one, n (sin(pi / n) - tan(pi / 2n)) / 2")
    even = {4: 0.5, 6: 0.674981, 8: 0.726868, 10: 0.749137}
    return Reference(even[n], source) if n in even else None


def _ordered_angles(rng: Generator, params: Params) -> Point:
    angles = sorted(rng.uniform(0, pi, params["n"] - 1))
    return {f"angle[{i}]": angle for i, angle in enumerate(angles, start=1)}


@published(_largest_area, sampler=_ordered_angles)
def polygon(n: Annotated[int, Field(ge=3, le=_MOST_POINTS)] = 8) -> ConcreteModel:
    """The largest small polygon: the greatest area with n vertices and diameter 1."""
    m = ConcreteModel()
    # Polar coordinates about vertex n.
    m.vertices = pyo.RangeSet(n - 1)
    m.sides = pyo.RangeSet(n - 2)
    r = m.radius = pyo.Var(m.vertices, bounds=(0, 1), initialize=lambda _, i: math.sin(pi * i / n))
    a = m.angle = pyo.Var(m.vertices, bounds=(0, pi), initialize=lambda _, i: pi * i / n)
    m.ordered = pyo.Constraint(m.sides, rule=lambda _, i: a[i] <= a[i + 1])
    m.diameter = pyo.Constraint(
        list(combinations(m.vertices, 2)),
        rule=lambda _, i, j: r[i] ** 2 + r[j] ** 2 - 2 * r[i] * r[j] * cos(a[j] - a[i]) <= 1,
    )
    m.area = pyo.Objective(
        expr=sum(r[i] * r[i + 1] * sin(a[i + 1] - a[i]) for i in m.sides) / 2, sense=pyo.maximize
    )
    return m


def _trapezoid_rule(state: Any, rates: list[Any], step: Any) -> pyo.Constraint:
    """Make `state` the integral of `rates`, which has an entry for each node."""
    return pyo.Constraint(
        range(1, len(rates)),
        rule=lambda _, i: state[i] - state[i - 1] == step * (rates[i - 1] + rates[i]) / 2,
    )


def _mesh_optima(family: str, values: dict[int, float]) -> dict[int, Reference]:
    return {n: minlplib(f"{family}{n}", value) for n, value in values.items()}


_CHAIN_ENERGIES = _mesh_optima(
    "chain", {50: 5.072261494, 100: 5.069784611, 200: 5.068917342, 400: 5.068621695}
)


@published(by_value_of("n", _CHAIN_ENERGIES))
def hanging_chain(n: _Intervals = 100) -> ConcreteModel:
    """The least potential energy of a chain of length 4 from (0, 1) to (1, 3), on n intervals."""
    m = ConcreteModel()
    m.nodes = pyo.RangeSet(0, n)
    m.height = pyo.Var(m.nodes, initialize=lambda _, i: 1 + 4 * (i / n) * (i / n - 0.5))
    m.slope = pyo.Var(m.nodes, initialize=lambda _, i: 8 * i / n - 2)
    m.height[0].fix(1)
    m.height[n].fix(3)
    m.rise = _trapezoid_rule(m.height, list(m.slope.values()), 1 / n)
    arc = [(0.5 if i in (0, n) else 1) / n * sqrt(1 + m.slope[i] ** 2) for i in m.nodes]
    m.length = pyo.Constraint(expr=sum(arc) == 4)
    m.energy = pyo.Objective(expr=sum(m.height[i] * arc[i] for i in m.nodes))
    return m


_STEERING_TIMES = _mesh_optima(
    "lnts", {50: 0.5546687649, 100: 0.5545954012, 200: 0.5545770161, 400: 0.5545724137}
)


@published(by_value_of("n", _STEERING_TIMES))
def particle_steering(n: _Intervals = 50) -> ConcreteModel:
    """The least time for constant thrust to reach level flight at a given speed, on n intervals."""
    thrust, altitude, speed = 100, 5, 45
    m = ConcreteModel()
    m.nodes = pyo.RangeSet(0, n)
    m.duration = pyo.Var(bounds=(0, None), initialize=1)
    m.angle = pyo.Var(m.nodes, bounds=(-pi / 2, pi / 2), initialize=0)
    m.y = pyo.Var(m.nodes, initialize=lambda _, i: altitude * i / n)
    m.vx = pyo.Var(m.nodes, initialize=lambda _, i: speed * i / n)
    m.vy = pyo.Var(m.nodes, initialize=0)
    for state, final in ((m.y, altitude), (m.vx, speed), (m.vy, 0)):
        state[0].fix(0)
        state[n].fix(final)
    step = m.duration / n
    m.climb = _trapezoid_rule(m.y, list(m.vy.values()), step)
    m.push = _trapezoid_rule(m.vx, [thrust * cos(a) for a in m.angle.values()], step)
    m.lift = _trapezoid_rule(m.vy, [thrust * sin(a) for a in m.angle.values()], step)
    m.time = pyo.Objective(expr=m.duration)
    return m


def _cycloid_time(params: Params) -> Reference | None:
    # On a coarser mesh, the error of collocation would count as a gap.
    if params["n"] < 10:
        return None
    return Reference(pi / math.sqrt(_GRAVITY), "Half an arch of the unit cycloid: pi / sqrt(g)")


@published(_cycloid_time)
def brachistochrone(n: _Intervals = 20) -> ConcreteModel:
    """The fastest slide to a point pi across and 2 down, by collocation on n elements."""
    from pyomo.dae import ContinuousSet, DerivativeVar

    m = ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))  # as a fraction of the duration
    m.duration = pyo.Var(bounds=(0, None), initialize=1)
    m.angle = pyo.Var(m.t, bounds=(0, pi), initialize=1)  # from straight down
    m.across = pyo.Var(m.t, initialize=lambda _, t: pi * t)
    m.down = pyo.Var(m.t, initialize=lambda _, t: 2 * t)
    m.speed = pyo.Var(m.t, bounds=(0, None), initialize=lambda _, t: 6 * t)
    m.d_across = DerivativeVar(m.across, initialize=pi)
    m.d_down = DerivativeVar(m.down, initialize=2)
    m.d_speed = DerivativeVar(m.speed, initialize=6)

    def equation_of_motion(m: ConcreteModel, t: float, state: str) -> Any:
        if t == 0:  # which is no Radau point
            return pyo.Constraint.Skip
        derivative, rate = {
            "across": (m.d_across[t], m.speed[t] * sin(m.angle[t])),
            "down": (m.d_down[t], m.speed[t] * cos(m.angle[t])),
            "speed": (m.d_speed[t], _GRAVITY * cos(m.angle[t])),
        }[state]
        return derivative == m.duration * rate

    m.motion = pyo.Constraint(m.t, ["across", "down", "speed"], rule=equation_of_motion)
    for state in (m.across, m.down, m.speed):
        state[0].fix(0)
    m.across[1].fix(pi)
    m.down[1].fix(2)
    m.time = pyo.Objective(expr=m.duration)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=n, ncp=3, scheme="LAGRANGE-RADAU")
    return m
