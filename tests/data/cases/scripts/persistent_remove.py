# nlpbench run persistent_remove.py --starts 1
# Right: 1.0 (real Gurobi), or a refusal
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(-10, 10))
m.cap = pyo.Constraint(expr=m.x <= 1)
m.f = pyo.Objective(expr=(m.x - 3) ** 2 + 1)
opt = pyo.SolverFactory("gurobi_persistent")
opt.set_instance(m)
opt.remove_constraint(m.cap)
opt.solve()
print("RESULT", pyo.value(m.f))
