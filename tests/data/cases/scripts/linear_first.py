# Right objective: 4.0 (a = b = 2). The warm-up's is 8.
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.a = pyo.Var(bounds=(0, 4))
m.b = pyo.Var(bounds=(0, 4))
m.budget = pyo.Constraint(expr=m.a + m.b <= 4)
m.estimate = pyo.Objective(expr=2 * m.a + 2 * m.b, sense=pyo.maximize)
opt = pyo.SolverFactory("ipopt")
opt.solve(m)

m.estimate.deactivate()
m.true_gain = pyo.Objective(expr=m.a * m.b, sense=pyo.maximize)
opt.solve(m)
print(pyo.value(m.true_gain))
