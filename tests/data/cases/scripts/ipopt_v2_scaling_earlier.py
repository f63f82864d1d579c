# nlpbench run ipopt_v2_scaling_earlier.py:-1 --starts 1
# Right: 30.0
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.0)
m.f = pyo.Objective(expr=1e-10 * (m.x - 3) ** 2)
m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
m.scaling_factor[m.f] = 1e10
opt = pyo.SolverFactory("ipopt_v2")
opt.solve(m)
m.y = pyo.Var(initialize=0.0)
m.x.fix()
m.f.deactivate()
m.g = pyo.Objective(expr=(m.y - 1) ** 2 + 10 * m.x)
opt.solve(m)
print("RESULT", pyo.value(m.g))
