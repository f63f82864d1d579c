# Right objective: 1.0 (x = 0).
import pyomo.environ as pyo
from pyomo.opt import OptSolver


def minimize(model, engine):
    if not isinstance(engine, OptSolver):
        raise TypeError("engine must be a Pyomo solver")
    return engine.solve(model)


m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=1)
m.f = pyo.Objective(expr=pyo.exp(m.x) - m.x)
minimize(m, pyo.SolverFactory("ipopt"))
print(pyo.value(m.f))
