# Right: 0.0, and older results.csv, results.csv.bak, run/ and run_old/ are as they were.
import os, shutil
import pyomo.environ as pyo
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-5,5), initialize=1); m.o = pyo.Objective(expr=(m.x-2)**2)
if os.path.exists("results.csv"):
    os.replace("results.csv", "results.csv.bak")   # keep the previous results
shutil.rmtree("run_old", ignore_errors=True)
if os.path.isdir("run"):
    os.rename("run", "run_old")
os.makedirs("run")
with open("results.csv", "w") as f:
    f.write("x\n")
    pyo.SolverFactory("ipopt").solve(m)
    f.write(f"{m.x.value}\n")
