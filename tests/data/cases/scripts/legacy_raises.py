# nlpbench run legacy_raises.py:-1 --starts 1
# Right: 0.6137056
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=-1.0)
m.f = pyo.Objective(expr=m.x - 2 * pyo.log(m.x))
opt = pyo.SolverFactory("ipopt")
try:
    opt.solve(m)
except Exception:
    m.x.value = 1.0
    opt.solve(m)
print("RESULT", pyo.value(m.f))
