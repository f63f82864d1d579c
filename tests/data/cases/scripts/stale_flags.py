# nlpbench run stale_flags.py:-1 --starts 1
# Right: 2.0
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.5); m.u = pyo.Var(initialize=7)
m.f = pyo.Objective(expr=(m.x-2)**2+1)
opt = pyo.SolverFactory("ipopt")
r = opt.solve(m)
for v in (m.x, m.u):
    if not v.stale: v.fix()
m.f.expr = m.x + (m.u - 1)**2
opt.solve(m)
print("RESULT", pyo.value(m.f))
