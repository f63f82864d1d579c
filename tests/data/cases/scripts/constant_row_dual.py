# nlpbench run constant_row_dual.py:-1 --starts 1
# Right: -2.0
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.5); m.y = pyo.Var(initialize=0.5); m.k = pyo.Var(initialize=1); m.k.fix()
m.c = pyo.Constraint(expr=m.x + m.y >= 2)
m.triv = pyo.Constraint(expr=m.k <= 2)
m.f = pyo.Objective(expr=m.x**2 + m.y**2)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
opt = pyo.SolverFactory("ipopt")
r = opt.solve(m)
prices = {c.name: m.dual[c] for c in m.component_data_objects(pyo.Constraint, active=True)}
m.c.deactivate(); m.f.expr = m.f.expr - prices["c"] * (m.x + m.y)
opt.solve(m)
print("RESULT", pyo.value(m.f))
