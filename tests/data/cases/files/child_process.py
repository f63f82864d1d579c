# Right: 2.0, or a refusal that names the cause.
import pyomo.environ as pyo, numpy as np, os, sys, time, random
import multiprocessing as mp; c = 1
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-5,5), initialize=1); m.o = pyo.Objective(expr=(m.x-2)**2+c)
def go():
    m.x.setlb(3); pyo.SolverFactory('ipopt').solve(m)
if __name__ == '__main__':
    p = mp.Process(target=go); p.start(); p.join()
