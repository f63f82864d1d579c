# nlpbench run reference_scaling.py --starts 1
# Right: 1.0
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.b = pyo.Block([1, 2])
for b in m.b.values(): b.p = pyo.Var(initialize=0.0)
m.p = pyo.Reference(m.b[:].p)
m.f = pyo.Objective(expr=sum((m.p[i] / 1e9 - 3) ** 2 for i in (1, 2)) + 1)
m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
m.scaling_factor.set_value(m.p, 1e-9, expand=False)
pyo.SolverFactory("ipopt").solve(m, options={"nlp_scaling_method": "user-scaling"})
print("RESULT", pyo.value(m.f))
