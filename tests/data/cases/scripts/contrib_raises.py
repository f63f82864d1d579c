# nlpbench run contrib_raises.py:-1 --starts 1
# Right: 0.5, from the second solve
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoFeasibleSolutionError
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0.5); m.y = pyo.Var(initialize=0.5)
m.d = pyo.Param(mutable=True, initialize=3.0)
m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
m.dem = pyo.Constraint(expr=m.x + m.y >= m.d)
m.f = pyo.Objective(expr=m.x**2 + m.y**2)
opt = SolverFactory("ipopt")
try:
    opt.solve(m)
except (NoOptimalSolutionError, NoFeasibleSolutionError):
    m.d = 1.0
    opt.solve(m)
print("RESULT", pyo.value(m.f))
