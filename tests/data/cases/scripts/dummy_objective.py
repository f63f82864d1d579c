# Right objective: 0.5 (x = y = 0.5).
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=2.0)
m.y = pyo.Var(initialize=0.0)
m.link = pyo.Constraint(expr=m.x + m.y == 1)
m.goal = pyo.Objective(expr=m.x**2 + m.y**2)
opt = pyo.SolverFactory("ipopt")

m.goal.deactivate()
m.placeholder = pyo.Objective(expr=0)
m.x.fix()
opt.solve(m)

m.x.unfix()
m.placeholder.deactivate()
m.goal.activate()
opt.solve(m)
print(pyo.value(m.goal))
