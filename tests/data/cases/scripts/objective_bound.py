# nlpbench run objective_bound.py:-1 --starts 1
# Right: 33.8
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(0, 10)); m.y = pyo.Var(bounds=(0, 10))
m.need = pyo.Constraint(expr=m.x + m.y >= 4)
m.cost = pyo.Objective(expr=m.x + 2 * m.y)
res = SolverFactory("highs").solve(m)
m.budget = pyo.Constraint(expr=m.cost.expr <= 1.25 * res.objective_bound)
m.cost.deactivate()
m.f = pyo.Objective(expr=(m.x - 6) ** 2 + (m.y - 6) ** 2)
pyo.SolverFactory("ipopt").solve(m)
print("RESULT", pyo.value(m.f))
