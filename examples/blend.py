"""The cheapest blend of two crudes. It has no solution, as docs/solve-your-model.md shows."""

import pyomo.environ as pyo


def build(supply=40.0):
    m = pyo.ConcreteModel()
    m.sweet = pyo.Var(bounds=(0, supply), initialize=10)
    m.sour = pyo.Var(bounds=(0, None), initialize=10)
    m.product = pyo.Var(bounds=(0, None), initialize=20)
    m.additive = pyo.Var(bounds=(0, None), initialize=1)
    m.cost = pyo.Objective(expr=9 * m.sweet + 6 * m.sour + m.additive**2)
    m.balance = pyo.Constraint(expr=m.product == m.sweet + m.sour)
    m.demand = pyo.Constraint(expr=m.product >= 100)
    m.sulfur = pyo.Constraint(expr=0.5 * m.sweet + 3 * m.sour <= 1.5 * m.product)
    m.octane = pyo.Constraint(expr=m.additive * m.product >= 30)
    m.tank = pyo.Constraint(expr=m.product + m.additive <= 500)
    return m
