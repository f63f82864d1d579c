# nlpbench run options_file_ignored.py --starts 1
# Right: 1.0, converged
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=-1.2); m.y = pyo.Var(initialize=1)
m.f = pyo.Objective(expr=1 + 100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
pyo.SolverFactory("ipopt").solve(m, options={"OF_mu_init": 0.01})
print("RESULT", pyo.value(m.f))
