# nlpbench run results_bound.py:2 --starts 1
# Right: 33.8 (real CBC, then IPOPT)
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(0, 10)); m.y = pyo.Var(bounds=(0, 10))
m.need = pyo.Constraint(expr=m.x + m.y >= 4)
m.cost = pyo.Objective(expr=m.x + 2 * m.y)
res = pyo.SolverFactory("cbc").solve(m)
m.budget = pyo.Constraint(expr=m.cost.expr <= 1.25 * res.problem.upper_bound)
m.cost.deactivate()
m.f = pyo.Objective(expr=(m.x - 6) ** 2 + (m.y - 6) ** 2)
pyo.SolverFactory("ipopt").solve(m)
print("RESULT", pyo.value(m.f))
