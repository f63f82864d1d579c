# Right objective: 2.0 (x = 3).
import os
import tempfile
import time

import pyomo.environ as pyo

time.sleep(0.05)  # stands for slow imports
with tempfile.TemporaryFile("w+") as scratch:
    scratch.write("anything")

handle, name = tempfile.mkstemp(suffix=".txt")
os.close(handle)
with open(name, "w") as file:
    file.write("3.0")
with open(name) as file:
    target = float(file.read())
os.remove(name)

m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0)
m.f = pyo.Objective(expr=(m.x - target) ** 2 + 2)
pyo.SolverFactory("ipopt").solve(m)
print(pyo.value(m.f))
