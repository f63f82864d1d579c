# nlpbench run pyros_robust.py --starts 1
# Right: 9.0 (real PyROS), or a refusal
import pyomo.environ as pyo
import pyomo.contrib.pyros as pyros
m = pyo.ConcreteModel()
m.q = pyo.Param(mutable=True, initialize=1.0)
m.x = pyo.Var(bounds=(0, 10), initialize=1)
m.c = pyo.Constraint(expr=m.x >= m.q)
m.f = pyo.Objective(expr=m.x**2)
ipopt = pyo.SolverFactory("ipopt")
pyo.SolverFactory("pyros").solve(
    model=m, first_stage_variables=[m.x], second_stage_variables=[], uncertain_params=[m.q],
    uncertainty_set=pyros.BoxSet([(0.5, 3.0)]), local_solver=ipopt, global_solver=ipopt)
print("RESULT", pyo.value(m.f))
