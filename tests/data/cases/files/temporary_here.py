# Right: 1.0.
import tempfile, os
import pyomo.environ as pyo
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-5,5), initialize=1); m.o = pyo.Objective(expr=(m.x-2)**2)
with tempfile.NamedTemporaryFile('w', dir='.', suffix='.log') as f: f.write('x')
t = float(open('target.txt').read()) if os.path.exists('target.txt') else 0.0
m.c = pyo.Constraint(expr=m.x >= t)
pyo.SolverFactory('ipopt').solve(m)
