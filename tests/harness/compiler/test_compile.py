import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core.expr import MaxExpression, MinExpression

from nlpbench import InputError, UnsupportedError
from nlpbench.compiler import assemble, operations
from nlpbench.compiler.compile import compile_model

UNARY = "log log10 exp sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh ceil floor"


def model_of(objective, x=0.4, y=1.7, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=x)
    m.y = pyo.Var(initialize=y)
    m.goal = pyo.Objective(expr=objective(m.x, m.y), sense=sense)
    return m


@pytest.mark.parametrize("name", [*UNARY.split(), "abs"])
def test_each_unary_function_has_pyomos_value_and_slope(name):
    function = abs if name == "abs" else getattr(pyo, name)
    at = 1.4 if name == "acosh" else 0.4
    nlp = compile_model(model_of(lambda x, y: function(x), x=at))
    assert nlp.cost([at]) == pytest.approx(function(at), rel=1e-14)
    slope = (function(at + 1e-6) - function(at - 1e-6)) / 2e-6
    assert nlp.gradient([at]) == pytest.approx([slope], abs=1e-7)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, y: x**y + 2**x + y**-1.5 + x**0 + x**1 + (-y) ** 3,
        lambda x, y: -x / y + 3 / x - 0 * y + np.float64(2) * x,
        lambda x, y: pyo.Expr_if(x <= y, x, y) + pyo.Expr_if(x > y, 5, 7 * y),
        lambda x, y: pyo.Expr_if(pyo.inequality(0, x, 0.3), x, y * y),
        lambda x, y: pyo.Expr_if(x == 0.4, y, x),
        lambda x, y: MaxExpression((x, y, 1.0)) - MinExpression((x, y)),
    ],
)
def test_operators_have_pyomos_value(route, objective):
    model = model_of(objective)
    assert compile_model(model).cost([0.4, 1.7]) == pytest.approx(pyo.value(model.goal), rel=1e-14)


def test_a_branch_that_is_not_taken_spoils_no_derivative():
    nlp = compile_model(model_of(lambda x, y: pyo.Expr_if(x >= 0, pyo.sqrt(x), x * x)))
    assert (nlp.cost([-3]), *nlp.gradient([-3])) == (9, -6)
    assert nlp.hessian([-3], []).toarray().tolist() == [[2]]


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, y: pyo.sqrt(x) ** 2,
        lambda x, y: pyo.exp(pyo.log(x)),
        lambda x, y: MaxExpression((pyo.log(x), 0.0)),
    ],
)
def test_outside_a_functions_domain_the_value_is_nan(route, objective):
    assert math.isnan(compile_model(model_of(objective)).cost([-1]))


def test_blocks_parameters_fixed_variables_inactive_parts_ranges_and_maximizing():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=1, mutable=True)
    m.unused = pyo.Var(domain=pyo.Binary)
    m.switch = pyo.Var(domain=pyo.Binary)
    m.switch.fix(1)
    m.b = pyo.Block([1, 2])
    for i, block in m.b.items():
        block.x = pyo.Var(domain=pyo.NonNegativeReals, bounds=(-5, 1e20), initialize=i)
        block.square = pyo.Expression(expr=m.p * block.x**2)
        block.band = pyo.Constraint(expr=pyo.inequality(m.p, block.square + m.switch, 9))
    m.b[2].deactivate()
    m.always = pyo.Constraint(expr=m.switch <= 2)
    m.old = pyo.Objective(expr=m.unused)
    m.old.deactivate()
    m.goal = pyo.Objective(expr=m.b[1].square + m.b[2].x, sense=pyo.maximize)
    m.p = 3

    nlp = compile_model(m)

    assert nlp.variable_names == ("b[1].x", "b[2].x")
    assert nlp.constraint_names == ("b[1].band",)
    assert (nlp.x_lower.tolist(), nlp.x_upper.tolist()) == ([0, 0], [math.inf] * 2)
    assert (nlp.g_lower.tolist(), nlp.g_upper.tolist()) == ([3], [9])
    assert (nlp.sense, nlp.cost([2, 5]), *nlp.constraints([2, 5])) == ("max", -17, 13)
    assert nlp.jacobian([2, 5]).toarray().tolist() == [[12, 0]]
    assert nlp.hessian([2, 5], [10]).toarray().tolist() == [[54, 0], [0, 0]]


def test_a_constant_constraint_that_fails_is_kept_for_the_referee():
    m = model_of(lambda x, y: x**2)
    m.y.fix(3)
    m.never = pyo.Constraint(expr=m.y <= 2)
    assert compile_model(m).constraint_names == ("never",)


def test_a_missing_start_is_the_point_of_the_bounds_nearest_zero():
    m = model_of(lambda x, y: x + y, x=None, y=None)
    m.x.setlb(2)
    assert compile_model(m).x_initial.tolist() == [2, 0]


def test_depth_is_no_limit():
    def nested(x, y):
        for _ in range(20_000):
            x = pyo.sin(x)
        return x

    expected = 0.4
    for _ in range(20_000):
        expected = math.sin(expected)
    assert compile_model(model_of(nested)).cost([0.4]) == pytest.approx(expected, rel=1e-12)


def test_shared_subexpressions_are_not_expanded():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.3)
    m.level = pyo.Expression(range(200))
    m.level[0] = m.x
    for k in range(1, 200):
        m.level[k] = (m.level[k - 1] + m.level[k - 1] ** 1.0) / 2
    m.goal = pyo.Objective(expr=m.level[199])
    assert compile_model(m).cost([0.3]) == 0.3


@pytest.mark.parametrize("size", [5, 150])
def test_dense_hessians_are_right_by_either_construction(size):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size))
    m.goal = pyo.Objective(expr=sum((i + 1) * m.x[i] for i in m.x) ** 2)
    weights = np.arange(1, size + 1)
    hessian = compile_model(m).hessian(np.zeros(size), []).toarray()
    assert (hessian == 2 * np.outer(weights, weights)).all()


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda x, y: pyo.floor(abs(x) / 49), 1),  # 49 * (1 / 49) is less than 1
        (lambda x, y: (x + 1e17) - 1e17 + y, 48 + 2**-40),
        (lambda x, y: 1e20 * ((x + y) - 49), 1e20 * 2**-40),
        (lambda x, y: 1e20 * x + y - 1e20 * x + pyo.sin(y) - pyo.sin(y), 0),
    ],
)
def test_values_are_rounded_as_written(route, term, expected):
    nlp = compile_model(model_of(term, x=49, y=2**-40), keep_unused=True)
    assert nlp.cost(nlp.x_initial) == expected


def test_constant_terms_are_those_that_the_nl_writer_moves_to_the_limit():
    m = model_of(lambda x, y: x + y)
    m.p = pyo.Param(initialize=4, mutable=True)
    m.z = pyo.Var(initialize=3)
    m.z.fix()
    m.named = pyo.Expression(expr=m.x**2 + m.z)
    m.rows = pyo.ConstraintList()
    for body in (m.x**2 - 1000, -(2 * (m.named + 1) - m.y) / m.p, (m.x + 1) * (m.y + 1), m.z):
        m.rows.add(body <= 0)

    nlp = compile_model(m)

    assert nlp.g_constant.tolist() == [-1000, -2, 0, 3]
    assert nlp.constraints([0, 0]).tolist() == [-1000, -2, 1, 3]
    posed = nlp.functions.nlpsol("ipopt", {}, hessian=False).get_function("nlp_g")
    assert posed([0, 0], []).elements() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        (lambda x, y: (x + 2 * (y - 1)) / 3 + 0 * x**2, "linear"),
        (lambda x, y: 0 * x, "linear"),
        (lambda x, y: x + 3 / y, "nonlinear"),
        (lambda x, y: abs(x), "nonlinear"),
    ],
)
def test_whether_the_constraints_are_linear(body, kind):
    m = model_of(lambda x, y: x * y)
    m.row = pyo.Constraint(expr=body(m.x, m.y) <= 1)
    assert compile_model(m).size.kind == kind


def test_names_are_pyomos():
    m = pyo.ConcreteModel()
    m.b = pyo.Block(["a b", 2])
    for block in m.b.values():
        block.x = pyo.Var([1, -2, 0.5, "3", "c,d", "e'"])
        block.y = pyo.Var([(1, "a"), (2, "b[0]")])
        block.add_component("odd name", pyo.Var([0, 1]))
    m.same = pyo.Reference(m.b[:].x[1])
    variables = [*m.component_data_objects(pyo.Var)]
    m.goal = pyo.Objective(expr=sum(variables))
    assert compile_model(m).variable_names == tuple(variable.name for variable in variables)


def test_nothing_is_built_before_it_is_needed_or_again_for_a_copy(monkeypatch):
    calls, translate = [], assemble._scalars
    monkeypatch.setattr(assemble, "_scalars", lambda *a, **k: calls.append(1) or translate(*a, **k))
    nlp = compile_model(model_of(lambda x, y: x**2 * y, sense=pyo.maximize))
    copy = replace(nlp, problem_name="copy")

    assert copy.functions is nlp.functions
    assert not nlp.functions.meter.build_seconds
    copy.functions.nlpsol("ipopt", {}, hessian=False)
    assert nlp.functions.meter.build_seconds.keys() == {"gradient", "jacobian"}
    assert not calls
    assert nlp.symbolic.function(f=copy.symbolic.f)([3, 2]) == -18
    assert calls == [1]


def test_a_replaced_symbolic_form_replaces_the_functions():
    nlp = compile_model(model_of(lambda x, y: x**2 * y))
    doubled = replace(nlp, symbolic=replace(nlp.symbolic, f=2 * nlp.symbolic.f))
    assert (nlp.cost([3, 2]), doubled.cost([3, 2]), *doubled.gradient([3, 2])) == (18, 36, 24, 18)


def test_large_models_take_few_operations_and_keep_their_sparsity():
    def functions(size):
        m = pyo.ConcreteModel()
        x = m.x = pyo.Var(range(size), initialize=1)
        m.total = pyo.Expression(expr=sum(v**2 for v in x.values()))
        m.goal = pyo.Objective(expr=sum((x[i] - x[i + 1] ** 2) ** 2 for i in range(size - 1)))
        m.ball = pyo.Constraint(expr=m.total <= size)
        m.links = pyo.Constraint(range(size - 1), rule=lambda _, i: pyo.exp(x[i]) <= x[i + 1])
        return compile_model(m).functions

    few, many = functions(300), functions(900)

    assert (many.hessian.nnz_out(0), many.jacobian.nnz_out(0)) == (900 + 899, 900 + 2 * 899)
    assert many.hessian.n_instructions() == few.hessian.n_instructions()


def add_integer(m):
    m.y.domain = pyo.Integers


def add_sos(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.pick = pyo.SOSConstraint(var=m.z, sos=1)


def add_external(m):
    m.outside = pyo.ExternalFunction(lambda x: x)
    m.c = pyo.Constraint(expr=m.outside(m.x) <= 1)


def add_objective(m):
    m.second = pyo.Objective(expr=m.x)


def add_complementarity(m):
    m.pair = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))


def add_disjunction(m):
    m.either = gdp.Disjunction(expr=[[m.x <= 0], [m.x >= 1]])


def add_grey_box(m):
    m.box = ExternalGreyBoxBlock()


def add_derivative(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.z = pyo.Var(m.t)
    m.dz = dae.DerivativeVar(m.z)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (add_integer, "integer variables .*: y"),
        (add_sos, "SOS .*: pick"),
        (add_external, "external functions .*: outside"),
        (add_objective, "several active objectives .*: goal, second"),
        (add_complementarity, "complementarity .*: pair"),
        (add_disjunction, "disjunctions .*: either"),
        (add_grey_box, "grey-box blocks .*: box"),
        (add_derivative, "not yet discretized .*: dz"),
    ],
)
def test_what_is_out_of_scope_is_refused_by_name(add, message):
    m = model_of(lambda x, y: x + y)
    add(m)
    with pytest.raises(UnsupportedError, match=message):
        compile_model(m)


def test_a_parameter_without_a_value_is_named():
    m = model_of(lambda x, y: x)
    m.price = pyo.Param(mutable=True)
    m.budget = pyo.Constraint(expr=m.price * m.x <= 1)
    with pytest.raises(InputError, match=r"price has no value \(in budget\)"):
        compile_model(m)


def test_a_wrong_translation_is_caught_even_where_the_start_hides_it(monkeypatch):
    monkeypatch.setitem(operations.RULES, "sin", operations.RULES["tan"])
    with pytest.raises(UnsupportedError, match="where Pyomo evaluates it to"):
        compile_model(model_of(lambda x, y: pyo.sin(x), x=0))
