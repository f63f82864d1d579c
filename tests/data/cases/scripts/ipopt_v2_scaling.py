# nlpbench run ipopt_v2_scaling.py --starts 1
# Right: 1.0 (real ipopt_v2)
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.pressure = pyo.Var(initialize=0.0)
m.f = pyo.Objective(expr=(m.pressure / 1e9 - 3) ** 2 + 1)
m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
m.scaling_factor[m.pressure] = 1e-9
pyo.SolverFactory("ipopt_v2").solve(m)
print("RESULT", pyo.value(m.f))
