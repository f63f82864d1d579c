# nlpbench run fixed_outside_bounds.py --starts 1
# Right: a refusal, as Pyomo gives, or a warning
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.5); m.u = pyo.Var(bounds=(0, 1)); m.u.fix(5)
m.f = pyo.Objective(expr=(m.x-2)**2 - m.u)
pyo.SolverFactory("ipopt").solve(m)
print("RESULT", pyo.value(m.f))
