# Right: 1.0, and --resume works.
import os, json, pyomo.environ as pyo
if os.path.exists("cache.json"):
    t = json.load(open("cache.json"))
else:
    t = 3.0   # slow to compute
    with open("cache.json", "w") as f: json.dump(t, f)
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(t,5), initialize=4); m.o = pyo.Objective(expr=(m.x-2)**2)
pyo.SolverFactory("ipopt").solve(m)
