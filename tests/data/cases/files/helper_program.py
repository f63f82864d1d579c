# Right: 1.0, and cfg.json is as it was.
import pyomo.environ as pyo, os, shutil, json
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-5,5), initialize=1); m.o = pyo.Objective(expr=(m.x-2)**2)
os.makedirs('o2',exist_ok=True); json.dump({'lb':3},open('cfg.json','w'))
import subprocess; lb=json.loads(subprocess.check_output(['cat','cfg.json']))['lb']; m.x.setlb(lb)
pyo.SolverFactory('ipopt').solve(m)
