# nlpbench run negative_objective_scale.py --starts 1
# Right: 0.3678794 (IPOPT maximizes), or a refusal
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(0, 3), initialize=1.5)
m.f = pyo.Objective(expr=m.x * pyo.exp(-m.x))
m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
m.scaling_factor[m.f] = -1
pyo.SolverFactory("ipopt").solve(m, options={"nlp_scaling_method": "user-scaling"})
print("RESULT", pyo.value(m.f))
