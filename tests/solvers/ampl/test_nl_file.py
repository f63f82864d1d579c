"""The written file must be the same problem, which reading it back shows."""

import io
import random
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core import expr
from pyomo.repn.plugins.nl_writer import NLWriter

from nlpbench import UnsupportedError
from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.solvers.ampl.nl_file import nl_file


@pytest.fixture
def round_trip(tmp_path):
    def check(model):
        nlp, path = compile_model(model), tmp_path / "problem.nl"
        file = nl_file(nlp)
        file.write(path, nlp.x_initial)
        read = compile_model(read_nl(path), keep_unused=True)
        assert read.sense == nlp.sense
        for name in ("x_initial", "x_lower", "x_upper"):
            assert np.array_equal(getattr(read, name), getattr(nlp, name)[file.columns])
        for x in np.random.default_rng(0).uniform(-2, 2, (20, nlp.x_initial.size)):
            assert read.cost(x[file.columns]) == pytest.approx(nlp.cost(x))
            g, read_g = nlp.constraints(x), read.constraints(x[file.columns])
            assert read_g - read.g_lower == pytest.approx((g - nlp.g_lower)[file.rows])
            assert read_g - read.g_upper == pytest.approx((g - nlp.g_upper)[file.rows])
        return file, path.read_text()

    return check


def with_objective(function):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5, bounds=(-3, 3)), pyo.Var(bounds=(-3, 3))
    m.objective = pyo.Objective(expr=function(m.x, m.y))
    return m


@pytest.fixture
def awkward():
    m = pyo.ConcreteModel()
    m.linear = pyo.Var(bounds=(0, 1e20))
    m.cancels = pyo.Var(bounds=(1, 2), initialize=1.5)
    m.fixed_value = pyo.Var(initialize=2)
    m.fixed_value.fix()
    m.block = pyo.Block()
    m.block.x = pyo.Var([1, 2], initialize={1: 0.5})
    m.weight = pyo.Param(initialize=3, mutable=True)
    x, y = m.block.x.values()
    m.square = pyo.Expression(expr=(x - 1) ** 2 + m.linear)
    goal = 7 - m.square - m.weight * y**2 + (m.weight - 3) * m.cancels
    m.objective = pyo.Objective(expr=goal, sense=pyo.maximize)
    m.alias = pyo.Constraint(expr=m.linear == m.fixed_value * y + 1)
    m.free = pyo.Constraint(expr=(None, x * y, 1e30))
    m.off = pyo.Constraint(expr=x == 9)
    m.off.deactivate()
    m.block.range = pyo.Constraint(expr=(-1, m.square + 4, 20))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[x] = 100
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.dual[m.alias] = 5
    return m


def test_nothing_is_presolved_scaled_or_misplaced(awkward, round_trip):
    file, text = round_trip(awkward)
    assert file.columns.tolist() == [2, 3, 0]
    assert file.rows.tolist() == [2, 0]
    assert "scaling_factor" not in text
    assert file.point(np.array([7, 8, 9]), np.array([0, 5.0, 0, 0])).tolist() == [9, 2, 7, 8]
    assert file.multipliers(np.array([4, 5])).tolist() == [5, 0, 4]


def test_the_model_is_left_as_it_was(awkward, solved):
    before, after = io.StringIO(), io.StringIO()
    awkward.pprint(before)
    assert solved("pounce", awkward)[1].objective == pytest.approx(6 + 1 / 3)
    awkward.pprint(after)
    assert after.getvalue() == before.getvalue()


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: expr.MaxExpression((x, y**2, 0.3)),
        lambda x, y: expr.MinExpression((x * y, 1 - y, x)),
        lambda x, y: pyo.Expr_if(pyo.land(x <= 1, y >= 0, x >= -1), x, y**2),
        lambda x, y: pyo.Expr_if(pyo.lor(x <= 0, y * x >= 1), x, y**2),
        lambda x, y: pyo.Expr_if(pyo.lnot(x <= y), x, y**2),
        lambda x, y: pyo.Expr_if(expr.NotEqualExpression((pyo.floor(x), 0)), x, y**2),
        lambda x, y: pyo.Expr_if(pyo.inequality(-1, x * y, 1), x, y**2),
    ],
)
def test_what_the_writer_lacks_is_restated(function, round_trip):
    assert "o35" in round_trip(with_objective(function))[1]


@pytest.mark.parametrize(
    "step",
    [
        lambda term, y: pyo.sin(term) * pyo.cos(term) + y,
        lambda term, y: expr.MaxExpression((pyo.cos(term), y)),
    ],
)
def test_a_shared_term_is_written_once(step, round_trip):
    def nested(term, y):
        for _ in range(60):
            term = step(term, y)
        return term

    assert len(round_trip(with_objective(nested))[1]) < 10_000


def test_terms_shared_within_branches_keep_the_file_small(round_trip):
    def nested(term, y):
        for _ in range(30):
            term = pyo.Expr_if(term + 2 <= y, pyo.sin(term), pyo.cos(term))
        return pyo.Expr_if(y <= 1, term, y)

    assert len(round_trip(with_objective(nested))[1]) < 50_000


def test_a_deep_expression(round_trip, solved):
    def nested(x, y):
        term = x
        for _ in range(1500):
            term = pyo.sin(term)
        return (term - 0.02) ** 2 + y**2

    model = with_objective(nested)
    round_trip(model)
    assert solved("pounce", model)[1].feasible


def test_a_constant_row_that_cannot_hold_reaches_the_solver(solved):
    m = with_objective(lambda x, y: x**4 + y**2)
    m.z = pyo.Var(initialize=1)
    m.never = pyo.Constraint(expr=m.z >= 2)
    m.z.fix()
    assert solved("pounce", m)[0].status == "infeasible"


def test_a_problem_whose_variables_all_cancel_is_unsupported():
    with pytest.raises(UnsupportedError, match="all of its variables cancel"):
        nl_file(compile_model(with_objective(lambda x, _: 0 * x)))


def test_a_real_solver_reads_the_restated_terms(solved):
    def goal(x, y):
        bowl = (x - 1) ** 2 + (y + 1) ** 2 + 2
        return expr.MaxExpression((bowl, pyo.sin(x), 1)) + pyo.log(bowl)

    claim, judgement = solved("pounce", with_objective(goal))
    assert (claim.status, judgement.verdict) == ("converged", "stationary")
    assert claim.x == pytest.approx([1, -1])


def test_a_term_that_two_rows_share_is_written_once(round_trip):
    m = with_objective(lambda x, y: x**2 + y**2)
    term = pyo.tanh(m.x * m.y)
    m.first = pyo.Constraint(expr=pyo.exp(2 * term + 1) <= 9)
    m.second = pyo.Constraint(expr=m.x * pyo.cos(term) <= 1)
    assert round_trip(m)[1].count("o37\n") == 1


def test_a_condition_on_parameters_is_decided_before_writing(round_trip):
    m = with_objective(lambda x, y: x**2 + y**2)
    m.p = pyo.Param(initialize=2, mutable=True)
    m.plain = pyo.Constraint(expr=pyo.Expr_if(m.p >= 3, m.x, m.y**3) <= 1)
    assert "o35" not in round_trip(m)[1]
    m.mixed = pyo.Constraint(expr=pyo.Expr_if(pyo.land(m.p >= 1, m.x <= 0), m.x, m.y) <= 1)
    round_trip(m)


def random_model(seed):
    """Terms that build on each other, in variables that are met in another order than declared."""
    draw = random.Random(seed)
    m = pyo.ConcreteModel()
    m.part = pyo.Block([2, 1])
    m.part[1].z, m.part[2].z = pyo.Var(), pyo.Var(["b", "a"])
    m.x, m.y = pyo.Var([3, 1, 2]), pyo.Var()
    variables = list(m.component_data_objects(pyo.Var))
    for variable in variables:
        variable.value = draw.uniform(-1, 1)
    terms = list(variables)

    def term():
        return draw.choice(draw.choice([terms[-5:], terms]))

    def number():
        return draw.uniform(-2, 2)

    steps = [
        lambda: number() * term() + number() * term() + number(),
        lambda: (term() + number() * term() + 1) / 3,
        lambda: pyo.sin(term() + number()),
        lambda: term() * (term() + number()),
    ]
    for _ in range(15):
        terms.append(draw.choice(steps)())
    nothing = expr.MonomialTermExpression((0, draw.choice(variables)))
    m.cost = pyo.Objective(expr=expr.SumExpression([nothing, terms[-1], (term() - 2) ** 2]))
    m.rows = pyo.Constraint(range(4), rule=lambda *_: term() + number() * term() <= 5)
    return m


def test_the_order_is_that_of_pyomos_writer():
    for seed in range(60):
        nlp = compile_model(m := random_model(seed))
        file = nl_file(nlp)
        theirs = NLWriter().write(m, io.StringIO(), linear_presolve=False)
        assert [nlp.variable_names[at] for at in file.columns] == [v.name for v in theirs.variables]
        assert [nlp.constraint_names[at] for at in file.rows] == [
            c.name for c in theirs.constraints
        ]


@pytest.mark.parametrize("seed", range(5))
def test_shared_sums_keep_their_values(seed, round_trip):
    round_trip(random_model(seed))


def test_the_ampl_solver_library_gets_the_derivatives_of_nested_sums_right(solved):
    m = with_objective(lambda x, y: x**4 + y**4)
    m.y.value, product = -0.4, m.x * m.y
    total = pyo.cos(m.x) + product
    m.objective.expr += pyo.sin(total) + pyo.exp(product)
    m.row = pyo.Constraint(expr=3 * total <= 2)
    for model in (m, *map(random_model, range(10))):
        inside, outside = (solved(name, model, {"max_iter": 1}) for name in ("ipopt", "ipopt-exe"))
        assert outside[0].x == pytest.approx(inside[0].x, abs=1e-5)


def test_a_long_recurrence_gives_a_file_of_linear_size(round_trip):
    def simulated(state, rate):
        for _ in range(400):
            state = 0.99 * state + 0.01 * pyo.sin(rate * state)
        return state**2

    assert len(round_trip(with_objective(simulated))[1]) < 400 * 200


def test_the_limits_are_the_nlps_own(solved, hs071):
    narrower = replace(
        hs071,
        x_lower=np.full(4, 2.0),
        g_lower=np.array([-np.inf, 30]),
        g_upper=np.array([np.inf, 30]),
    )
    inside, outside = (solved(name, narrower)[0].x for name in ("ipopt", "pounce"))
    assert outside == pytest.approx(inside, abs=1e-6)
    assert outside @ outside == pytest.approx(30)


def test_a_constant_that_is_nan_is_refused():
    with pytest.raises(UnsupportedError, match="NaN"):
        nl_file(compile_model(with_objective(lambda x, y: x**2 + pyo.sin(y + float("nan")))))
