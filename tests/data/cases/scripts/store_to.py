# nlpbench run store_to.py:-1 --starts 1
# Right: 2.0
import re, tempfile, os
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.5)
m.f = pyo.Objective(expr=(m.x-2)**2+1)
opt = pyo.SolverFactory("ipopt")
r = opt.solve(m)
m.solutions.store_to(r)
print(r.solution(0).variable["x"]["Value"])
m.x.setub(r.solution(0).variable["x"]["Value"] / 2)
opt.solve(m)
print("RESULT", pyo.value(m.f))
