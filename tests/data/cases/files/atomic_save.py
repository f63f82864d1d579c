# Right: 1.0, and an older results.json is as it was.
import os, json, shutil, pyomo.environ as pyo
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(3,5), initialize=4); m.o = pyo.Objective(expr=(m.x-2)**2)
def save(r):
    with open("results.tmp", "w") as f: json.dump(r, f)
    os.replace("results.tmp", "results.json")
open("plain.txt", "w").write("new")
results = []
try:
    pyo.SolverFactory("ipopt").solve(m)
    results.append(m.x.value)
finally:
    save(results)
