"""The problems of the conformance check, one for each thing that an adapter can get wrong.

Each has one local optimum and is well scaled, so that a miss points at the adapter. A limit that
is dropped, or held on the wrong side, moves the optimum a long way.
"""

import pyomo.environ as pyo

from nlpbench.core.model import Model


def _model(*variables: str) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    for name in variables:
        m.add_component(name, pyo.Var(initialize=0.25))
    return m


def minimizing() -> pyo.ConcreteModel:
    m = _model("x", "y")
    m.objective = pyo.Objective(expr=pyo.sqrt(9 + (m.x - 2) ** 2) + (m.x + m.y) ** 2)
    return m


def maximizing() -> pyo.ConcreteModel:
    m = _model("x", "y")
    # Separable, or a global solver may branch for ever on the free variables.
    m.objective = pyo.Objective(expr=5 - (m.x - 2) ** 2 - (m.y + 1) ** 2, sense=pyo.maximize)
    return m


def bounds() -> pyo.ConcreteModel:
    m = _model("x", "y", "z")
    m.x.bounds, m.y.bounds, m.z.bounds = (None, 1), (0, None), (-4, 4)
    m.objective = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y + 2) ** 2 + (m.z - 2) ** 2)
    return m


def equalities() -> pyo.ConcreteModel:
    # The linear variable and row come first, where an .nl file has them last.
    m = _model("z", "x", "y")
    m.objective = pyo.Objective(expr=m.z + 1)
    m.line = pyo.Constraint(expr=-m.x - 2 * m.y == -5)
    m.bowl = pyo.Constraint(expr=m.z - m.x**2 - m.y**2 == 0)
    return m


def inequalities() -> pyo.ConcreteModel:
    m = _model("x", "y", "z")
    m.objective = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y + 3) ** 2 + (m.z - 1) ** 2)
    m.at_least = pyo.Constraint(expr=m.y + m.z >= 1)
    m.at_most = pyo.Constraint(expr=m.x**2 <= 4)
    m.slack = pyo.Constraint(expr=m.x + m.z <= 10)
    return m


def ranges() -> pyo.ConcreteModel:
    m = _model("x", "y")
    m.objective = pyo.Objective(expr=(m.x - 4) ** 2 + (m.y + 2) ** 2)
    m.held_below = pyo.Constraint(expr=(4, m.x + m.y, 7))
    m.held_above = pyo.Constraint(expr=(-1, m.x - m.y, 2))
    return m


def infeasible() -> pyo.ConcreteModel:
    m = _model("x", "y")
    m.objective = pyo.Objective(expr=m.x**2 + m.y**2)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.far = pyo.Constraint(expr=m.x + m.y >= 3)
    return m


MODELS = tuple(
    Model(build.__name__, build)
    for build in (minimizing, maximizing, bounds, equalities, inequalities, ranges, infeasible)
)
OPTIMA = {
    "minimizing": 3.0,
    "maximizing": 5.0,
    "bounds": 8.0,
    "equalities": 6.0,
    "inequalities": 5.5,
    "ranges": 10.0,
}
