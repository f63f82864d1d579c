# nlpbench run results_message.py:-1 --starts 1
# Right: 2.0
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.5)
m.f = pyo.Objective(expr=(m.x-2)**2+1)
opt = pyo.SolverFactory("ipopt")
r = opt.solve(m)
if "Optimal Solution Found" in r.solver.message:
    m.x.setub(1)
opt.solve(m)
print("RESULT", pyo.value(m.f), r.solver.message, r.solver.id, r.solver.error_rc)
