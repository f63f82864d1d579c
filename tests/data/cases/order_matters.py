# From this singular start, the order of the variables decides where IPOPT ends.
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.environ import *

boat = ConcreteModel()
boat.s = ContinuousSet(bounds=(0, 10))
boat.state = Var(["p", "q", "heading"], boat.s)
boat.rate = DerivativeVar(boat.state, wrt=boat.s)
boat.thrust = Var(boat.s, bounds=(-4, 15))
boat.rudder = Var(boat.s, bounds=(-0.4, 0.4))


def motion(b, name, s):
    turn = {"p": cos(b.state["heading", s]), "q": sin(b.state["heading", s]), "heading": b.rudder[s]}
    return b.rate[name, s] == b.thrust[s] * turn[name]


boat.motion = Constraint(["p", "q", "heading"], boat.s, rule=motion)
boat.leave = Constraint(["p", "q", "heading"], rule=lambda b, n: b.state[n, 0] == 0)
boat.moor = Constraint(["p", "q", "heading"], rule=lambda b, n: b.state[n, 10] == (8 if n == "q" else 0))
TransformationFactory("dae.finite_difference").apply_to(boat, nfe=25)
boat.quay = Constraint(["p", "q"], boat.s, rule=lambda b, n, s: b.state[n, s] >= 0)
boat.fuel = Objective(expr=sum(boat.thrust[s] ** 2 + boat.rudder[s] ** 2 for s in boat.s))
outcome = SolverFactory("ipopt").solve(boat)
print(outcome.solver.termination_condition, boat.fuel())
