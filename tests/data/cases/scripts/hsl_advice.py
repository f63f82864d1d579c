# Right objective: 1.0 (x = 2). The plain run needs an ipopt with HSL (confirmed here with MUMPS in its place).
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.x = pyo.Var()
m.f = pyo.Objective(expr=(m.x - 2) ** 2 + 1)
pyo.SolverFactory("ipopt").solve(m, options={"linear_solver": "ma57"})
print(pyo.value(m.f))
