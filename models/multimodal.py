"""Small problems with several local optima. None has a standard start, so ours are arbitrary."""

from itertools import combinations
from math import pi, prod, sqrt
from typing import Annotated

import pyomo.environ as pyo
from pydantic import Field
from pyomo.environ import ConcreteModel, cos, exp

from nlpbench.core.model import Reference
from nlpbench.models.notation import (
    by_value_of,
    dot,
    maximize,
    minimize,
    minlplib,
    published,
    squared_distance,
    variables,
)


def _scipy(function: str, value: float) -> Reference:
    return Reference(value, f"SciPy's global optimization benchmarks, {function}")


@published(_scipy("SixHumpCamel", -1.031628453489877))
def six_hump_camel() -> ConcreteModel:
    """The six-hump camel: six local minima, two of them global."""
    m, (x1, x2) = variables(start=(1.5, 1), lower=(-3, -2), upper=(3, 2))
    return minimize(m, (4 - 2.1 * x1**2 + x1**4 / 3) * x1**2 + x1 * x2 + 4 * (x2**2 - 1) * x2**2)


@published(_scipy("Branin01", 0.39788735772973816))
def branin() -> ConcreteModel:
    """Branin's function: three separate minima of equal value."""
    m, (x1, x2) = variables(start=(2.5, 7.5), lower=(-5, 0), upper=(10, 15))
    valley = x2 - 5.1 * x1**2 / (4 * pi**2) + 5 * x1 / pi - 6
    return minimize(m, valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x1) + 10)


@published(minlplib("ex8_1_3", 3.0))
def goldstein_price() -> ConcreteModel:
    """Goldstein and Price's polynomial, whose values span five orders of magnitude."""
    m, (x1, x2) = variables(start=(1, 1), lower=-2, upper=2)
    u, v = x1 + x2, 2 * x1 - 3 * x2
    return minimize(
        m, (1 + (u + 1) ** 2 * (19 - 14 * u + 3 * u**2)) * (30 + v**2 * (18 - 16 * v + 3 * v**2))
    )


@published(_scipy("Shubert01", -186.7309))
def shubert() -> ConcreteModel:
    """Shubert's product of cosine sums: hundreds of local minima, 18 of them global."""
    m, x = variables(start=(1, 2), lower=-10, upper=10)
    return minimize(m, prod(sum(j * cos((j + 1) * xi + j) for j in range(1, 6)) for xi in x))


_SHEKEL_OPTIMA = {
    5: _scipy("Shekel05", -10.1531996791),
    7: _scipy("Shekel07", -10.4029405668),
    10: _scipy("Shekel10", -10.536409816692023),
}


@published(by_value_of("wells", _SHEKEL_OPTIMA))
def shekel(wells: Annotated[int, Field(ge=1, le=10)] = 10) -> ConcreteModel:
    """Shekel's function: narrow wells in four dimensions."""
    m, x = variables(start=[5] * 4, lower=0, upper=10)
    a = ((4, 4), (1, 1), (8, 8), (6, 6), (3, 7), (2, 9), (5, 5), (8, 1), (6, 2), (7, 3.6))
    b = ((4, 4), (1, 1), (8, 8), (6, 6), (3, 7), (2, 9), (3, 3), (8, 1), (6, 2), (7, 3.6))
    c = (0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5)
    return minimize(m, -sum(1 / (squared_distance(x, a[i] + b[i]) + c[i]) for i in range(wells)))


@published(_scipy("Hartmann6", -3.32236801141551))
def hartmann6() -> ConcreteModel:
    """Hartmann's function: four Gaussian wells in six dimensions."""
    m, x = variables(start=[0.5] * 6, lower=0, upper=1)
    wells = (  # depth, steepness along each axis, centre
        (1.0, (10, 3, 17, 3.5, 1.7, 8), (0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886)),
        (1.2, (0.05, 10, 17, 0.1, 8, 14), (0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991)),
        (3.0, (3, 3.5, 1.7, 10, 17, 8), (0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650)),
        (3.2, (17, 8, 0.05, 10, 0.1, 14), (0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381)),
    )
    return minimize(
        m, -sum(c * exp(-sum(a[j] * (x[j] - p[j]) ** 2 for j in range(6))) for c, a, p in wells)
    )


@published(minlplib("ex2_1_1", -17.0))
def concave_knapsack() -> ConcreteModel:
    """A concave quadratic over a knapsack, with local minima at many vertices."""
    m, x = variables(start=[0.5] * 5, lower=0, upper=1)
    return minimize(
        m, dot((42, 44, 45, 47, 47.5), x) - 50 * dot(x, x), dot((20, 12, 11, 7, 4), x) <= 40
    )


@published(minlplib("ex4_1_9", -5.508013271))
def two_quartics() -> ConcreteModel:
    """A linear objective under two quartics, which pinch the feasible set to a point."""
    m, (x1, x2) = variables(start=(0.5, 1), lower=0, upper=(3, 4))
    return minimize(
        m, -x1 - x2, x2 <= 2 * x1**2 * (x1 - 2) ** 2 + 2, x2 <= 4 * (x1 - 1) ** 2 * (x1 - 3) ** 2
    )


@published(minlplib("ex7_2_2, negated", 0.3888114343))
def reactor_network() -> ConcreteModel:
    """The highest yield of B from A -> B -> C in two reactors, with near-equal local maxima."""
    # The concentrations of A and B after each reactor, and the reactors' volumes.
    m, (a1, a2, b1, b2, v1, v2) = variables(
        start=[0.5] * 4 + [1, 1], lower=[0] * 4 + [1e-5] * 2, upper=[1] * 4 + [16] * 2
    )
    return maximize(
        m,
        b2,
        1 - a1 == 0.09755988 * a1 * v1,
        a1 - a2 == 0.0965842812 * a2 * v2,
        1 - a1 - b1 == 0.0391908 * b1 * v1,
        a1 + b1 - a2 - b2 == 0.03527172 * b2 * v2,
        pyo.sqrt(v1) + pyo.sqrt(v2) <= 4,
    )


_HAVERLY_PROFITS = {
    case: minlplib(f"ex5_2_2_case{case}, negated", profit)
    for case, profit in {1: 400.0, 2: 600.0, 3: 750.0}.items()
}


@published(by_value_of("case", _HAVERLY_PROFITS))
def haverly(case: Annotated[int, Field(ge=1, le=3)] = 1) -> ConcreteModel:
    """Haverly's pooling: the most profitable blend of three crudes, two of which share a pool."""
    products = ("X", "Y")
    price = {"X": 9, "Y": 15}
    demand = {"X": 600 if case == 2 else 100, "Y": 200}
    sulfur_limit = {"X": 2.5, "Y": 1.5}
    cost_of_b = 13 if case == 3 else 16

    m = ConcreteModel()
    m.a = pyo.Var(bounds=(0, sum(demand.values())), initialize=0)
    m.b = pyo.Var(bounds=(0, sum(demand.values())), initialize=0)
    m.c = pyo.Var(products, bounds=lambda _, p: (0, demand[p]), initialize=0)
    m.pool = pyo.Var(products, bounds=lambda _, p: (0, demand[p]), initialize=0)
    m.pool_sulfur = pyo.Var(bounds=(1, 3), initialize=2)

    sold = {p: m.pool[p] + m.c[p] for p in products}
    outflow = sum(m.pool.values())
    m.mass = pyo.Constraint(expr=m.a + m.b == outflow)
    m.sulfur = pyo.Constraint(expr=3 * m.a + m.b == m.pool_sulfur * outflow)
    m.demand = pyo.Constraint(products, rule=lambda _, p: sold[p] <= demand[p])
    m.quality = pyo.Constraint(
        products,
        rule=lambda m, p: m.pool_sulfur * m.pool[p] + 2 * m.c[p] <= sulfur_limit[p] * sold[p],
    )
    revenue = sum(price[p] * sold[p] for p in products)
    cost = 6 * m.a + cost_of_b * m.b + 10 * sum(m.c.values())
    m.profit = pyo.Objective(expr=revenue - cost, sense=pyo.maximize)
    return m


_SEPARATIONS = {
    n: Reference(value, f'Infogalactic, "Circle packing in a square": {formula}')
    for n, formula, value in (
        (2, "sqrt(2)", sqrt(2)),
        (3, "sqrt(6) - sqrt(2)", sqrt(6) - sqrt(2)),
        (4, "1", 1.0),
        (5, "sqrt(2) / 2", sqrt(2) / 2),
        (6, "sqrt(13) / 6", sqrt(13) / 6),
        (7, "4 - 2 sqrt(3)", 4 - 2 * sqrt(3)),
        (8, "(sqrt(6) - sqrt(2)) / 2", (sqrt(6) - sqrt(2)) / 2),
        (9, "1 / 2", 0.5),
    )
}


@published(by_value_of("n", _SEPARATIONS))
def circle_packing(n: Annotated[int, Field(ge=2, le=1000)] = 7) -> ConcreteModel:
    """The largest diameter of n equal, disjoint circles with centres in the unit square."""
    m = ConcreteModel()
    m.circles = pyo.RangeSet(n)
    # A lattice, so that no two centres start in the same place.
    m.x = pyo.Var(m.circles, bounds=(0, 1), initialize=lambda _, i: (i - 0.5) / n)
    m.y = pyo.Var(m.circles, bounds=(0, 1), initialize=lambda _, i: i * (sqrt(5) - 1) / 2 % 1)
    m.diameter = pyo.Var(bounds=(0, 2), initialize=1 / n)
    m.apart = pyo.Constraint(
        list(combinations(m.circles, 2)),
        rule=lambda m, i, j: (m.x[i] - m.x[j]) ** 2 + (m.y[i] - m.y[j]) ** 2 >= m.diameter**2,
    )
    m.objective = pyo.Objective(expr=m.diameter, sense=pyo.maximize)
    return m
