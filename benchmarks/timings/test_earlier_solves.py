"""Fifty small solves of a script, with the `ipopt` that nlpbench provides and with the real one."""

SCRIPT = """
import pathlib, sys, time
import casadi
import pyomo.environ as pyo

began = time.perf_counter()
if not (program := sys.argv[1]):
    from nlpbench.solvers.ipopt.server import provide_executable

    program = str(provide_executable(pathlib.Path.cwd()))
provided = time.perf_counter()
m = pyo.ConcreteModel()
m.x = pyo.Var(range(6), bounds=(0, 2), initialize=1)
m.radius = pyo.Param(mutable=True)
m.cost = pyo.Objective(expr=sum((m.x[i] - i + 1.5) ** 2 for i in m.x))
m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= m.radius**2)
for step in range(50):
    m.radius = 1 + step / 50
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt", executable=program).solve(m))
print(provided - began, time.perf_counter() - began, pyo.value(m.cost))
"""


def test_fifty_earlier_solves(ipopt, timed, figure):
    (_, real, real_cost), (providing, ours, cost) = (
        map(float, timed("-c", SCRIPT, program, memory=False).output.split())
        for program in (ipopt, "")
    )
    assert abs(cost - real_cost) < 1e-6
    figure("seconds to provide ipopt to a script, imports included", providing)
    figure("seconds for fifty earlier solves with the real executable", real)
    figure("fifty earlier solves, against 1.5 times that plus a second", ours / (1.5 * real + 1), 1)
