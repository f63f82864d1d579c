"""The can with the least metal that holds a given volume."""

from math import pi

import pyomo.environ as pyo


def build(volume=330.0):
    m = pyo.ConcreteModel()
    m.radius = pyo.Var(bounds=(1, 20), initialize=5)
    m.height = pyo.Var(bounds=(1, 40), initialize=5)
    m.metal = pyo.Objective(expr=2 * pi * m.radius * (m.radius + m.height))
    m.volume = pyo.Constraint(expr=pi * m.radius**2 * m.height >= volume)
    return m
