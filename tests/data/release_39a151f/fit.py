"""A script with a neighbour, a data file and options of its own."""

import pyomo.environ as pyo
from shapes import parabola

with open("data/target.txt") as file:
    target = float(file.read())

m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(-5, 2), initialize=1)
m.miss = pyo.Objective(expr=parabola(m.x, target))

if __name__ == "__main__":
    pyo.SolverFactory("ipopt").solve(m, options={"tol": 1e-9})
