# Right objective: 4.0 (feed = 4). The simulation's is 3.
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.feed = pyo.Var(bounds=(0.1, 9))
m.product = pyo.Var(bounds=(0, None), initialize=1)
m.yields = pyo.Constraint(expr=m.product**2 == m.feed)
m.profit = pyo.Objective(expr=4 * m.product - m.feed, sense=pyo.maximize)
opt = pyo.SolverFactory("ipopt")

m.feed.fix(1)
opt.solve(m)
m.feed.unfix()
opt.solve(m)
print(pyo.value(m.profit))
