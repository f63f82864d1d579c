# nlpbench run warm_duals.py:2 --starts 1
# Right: 3 iterations
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.I = pyo.RangeSet(6)
m.x = pyo.Var(m.I, bounds=(0, 2), initialize=1)
m.p = pyo.Param(mutable=True, initialize=5.0)
m.f = pyo.Objective(expr=sum(100*(m.x[i] - (i - 2.5)) ** 2 for i in m.I))
m.c = pyo.Constraint(expr=sum(m.x[i] ** 2 for i in m.I) <= m.p)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
for n in ("zL", "zU"):
    m.add_component(f"ipopt_{n}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
    m.add_component(f"ipopt_{n}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
opt = pyo.SolverFactory("ipopt")
opt.solve(m)
m.ipopt_zL_in.update(m.ipopt_zL_out)
m.ipopt_zU_in.update(m.ipopt_zU_out)
m.p = 5.01
opt.options.update(dict(warm_start_init_point="yes", warm_start_bound_push=1e-9, warm_start_mult_bound_push=1e-9, warm_start_slack_bound_push=1e-9, mu_init=1e-8))
opt.solve(m, tee=True)
print("RESULT", pyo.value(m.f))
