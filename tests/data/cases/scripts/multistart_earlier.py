# nlpbench run multistart_earlier.py:-1 --starts 1
# Right: -1.0574538
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(-2, 2), initialize=1.0)
m.f = pyo.Objective(expr=(m.x**2 - 1) ** 2 + 0.5 * m.x)
pyo.SolverFactory("multistart").solve(m, iterations=12, solver="ipopt", solver_args={"options": {"tol": 1e-10}})
m.x.fix(); m.f.deactivate()
m.y = pyo.Var(initialize=0)
m.g = pyo.Objective(expr=(m.y - 1) ** 2 + m.x)
pyo.SolverFactory("ipopt").solve(m)
print("RESULT", pyo.value(m.g))
