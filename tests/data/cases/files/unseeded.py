# Right: every start, solver and replay of one run gets the same problem.
import pyomo.environ as pyo, numpy as np, os, sys, time, random
c = np.random.default_rng().random()
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-5,5), initialize=1); m.o = pyo.Objective(expr=(m.x-2)**2+c)
pyo.SolverFactory('ipopt').solve(m)
