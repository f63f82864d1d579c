# nlpbench run bound_multipliers.py:-1 --starts 1
# Right: 1.25
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var([1, 2], bounds=(0, 2), initialize=1)
m.f = pyo.Objective(expr=(m.x[1] + 1) ** 2 + (m.x[2] - 3) ** 2)
m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
opt = pyo.SolverFactory("ipopt")
opt.solve(m)
for v in m.x.values():
    print(v.name, m.ipopt_zL_out[v], m.ipopt_zU_out[v])
m.x[2].setub(2.5)
opt.solve(m)
print("RESULT", pyo.value(m.f))
