import numpy as np
import pytest

from nlpbench import UnsupportedError

KERNEL = """
import numpy as np
import pyomo.kernel as pmo

def build(price=2.0):
    m = pmo.block()
    m.price = pmo.parameter(price)
    m.x = pmo.variable_list(pmo.variable(lb=0, ub=m.price, value=1) for _ in range(2))
    m.held = pmo.variable(value=5, fixed=True, domain_type=pmo.IntegerSet)
    m.stage = pmo.block_dict({("a", 1): pmo.block(), ("b", 2): pmo.block()})
    for stage in m.stage.values():
        stage.y = pmo.variable(value=1)
        stage.square = pmo.expression(stage.y**2)
        stage.link = pmo.constraint(stage.square == m.x[0])
    m.stage["b", 2].deactivate()
    m.rows = pmo.matrix_constraint(np.array([[1.0, 2.0]]), lb=1, ub=4, x=m.x)
    m.line = pmo.linear_constraint(variables=m.x, coefficients=[m.price, 1], rhs=3)
    m.cone = pmo.conic.quadratic(m.x[1], [m.x[0]])
    m.gain = pmo.objective(m.price * m.x[0] + m.held, sense=pmo.maximize)
    return m
"""


def test_a_kernel_model_keeps_its_names_limits_and_functions(write, load):
    nlp = load(write("k.py", KERNEL), params={"price": 3}).nlp
    x = {"x[0]": 2, "x[1]": 3, "stage[a,1].y": 4}
    point = [x[name] for name in nlp.variable_names]
    values = nlp.constraints(point)
    slacks = zip(values - nlp.g_lower, nlp.g_upper - values, strict=True)
    assert (nlp.sense, nlp.cost(point), sorted(nlp.x_upper)) == ("max", -11, [3, 3, np.inf])
    assert dict(zip(nlp.constraint_names, slacks, strict=True)) == {
        "stage[a,1].link": (14, -14),
        "rows[0]": (7, -4),
        "line": (6, -6),
        "cone": (np.inf, 5),
    }


@pytest.mark.parametrize("later", ["", "load_solutions=False"])
def test_an_earlier_solve_of_a_kernel_model_sets_its_values(write, load, later):
    solve = "r = pmo.SolverFactory('ipopt').solve(m, {})\n"
    script = (
        "m = build()\n" + solve.format(later) + "m.load_solution(r.solution(0))\n" * bool(later)
    )
    script += "m.held.value = m.gain()\n" + solve.format("")
    assert load(write("k.py", KERNEL + script), "2").at_zero == pytest.approx(7)


@pytest.mark.parametrize(
    ("line", "cause"), [("m.held.free()", "integer"), ("m.s = pmo.sos1(m.x)", "SOS")]
)
def test_what_is_out_of_scope_is_refused_in_a_kernel_model_too(write, load, line, cause):
    with pytest.raises(UnsupportedError, match=cause):
        load(write("k.py", f"{KERNEL}m = build()\n{line}"))


@pytest.mark.parametrize(
    "rows",
    [
        "from pyomo.core.base.matrix_constraint import MatrixConstraint\n"
        "m.c = MatrixConstraint([1, 2, 3], [0, 1, 1], [0, 2, 3], [None, 6], [4, 6], m.x.values())",
        "m.a = Constraint(expr=m.x[0] + 2 * m.x[1] <= 4); m.b = Constraint(expr=3 * m.x[1] == 6)\n"
        "from pyomo.repn.beta.matrix import compile_block_linear_constraints as pack; pack(m, 'c')",
    ],
)
def test_a_matrix_constraint_is_its_rows(write, load, rows):
    head = "from pyomo.environ import *\nm = ConcreteModel()\nm.x = Var([0, 1])\n"
    nlp = load(write("m.py", head + rows.replace("m.x.values()", "list(m.x.values())"))).nlp
    assert list(nlp.constraints([1, 10])) == [21, 30]
    assert (list(nlp.g_lower), list(nlp.g_upper)) == ([-np.inf, 6], [4, 6])
