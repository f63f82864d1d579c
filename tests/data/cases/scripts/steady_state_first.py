# Right objective: 2.0 (u = 1). The set-up's is 0.
# No rule can know that. It is right if the output says which solve was taken, and `:2` gives 2.0.
import pyomo.environ as pyo

opt = pyo.SolverFactory("ipopt")


def resting_level(inflow):
    s = pyo.ConcreteModel()
    s.h = pyo.Var(bounds=(0, None), initialize=1)
    s.miss = pyo.Objective(expr=(s.h**2 - inflow) ** 2)
    opt.solve(s)
    return s.h.value


level = resting_level(4.0)
m = pyo.ConcreteModel()
m.u = pyo.Var()
m.cost = pyo.Objective(expr=(m.u - level) ** 2 + m.u**2)
opt.solve(m)
print(pyo.value(m.cost))
