"""Each kind of fault, in several spellings, with real solves."""

import math
import random
import re
import runpy
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.visitor import replace_expressions

from nlpbench.compiler.compile import compile_model
from nlpbench.core.solver import Claim, Settings
from nlpbench.core.tolerances import Tolerances
from nlpbench.diagnosis.case import Case
from nlpbench.diagnosis.causes import Cause, Explanation, likeliest
from nlpbench.diagnosis.diagnose import TESTS, examine
from nlpbench.loaders.plugins import installed_model, installed_solver, model_names
from nlpbench.referee.judge import Referee
from nlpbench.worker.iterates import Iterates

FAILURES = runpy.run_path(Path(__file__).parents[2] / "data" / "failures.py")
HS = [name for name in model_names() if re.fullmatch(r"hs\d{3}", name)]
FUNCTIONS = {**vars(pyo), "max": MaxExpression, "min": MinExpression}


def solved(model, solver="ipopt", **options):
    nlp = compile_model(model)
    iterates, copy = Iterates(nlp), nlp.labelled()
    if solver == "ipopt":
        options = {"max_iter": 200} | options
    settings = Settings(options, on_iterate=iterates.watch(copy), on_point=iterates.on_point)
    claim = installed_solver(solver).prepare(copy, settings)(nlp.x_initial.copy())
    judgement = Referee(nlp, Tolerances()).judge(claim)
    steps = iterates.course, iterates.last
    return Case(
        nlp, nlp.x_initial, claim, judgement, Tolerances(), options, *steps, solver_name=solver
    )


def causes(case):
    tested = dict(examine(case))
    assert tested.keys() == TESTS.keys()
    return likeliest(cause for found in tested.values() for cause in found)


def leading(kind, case):
    """The finding of this kind, which must be one of the first two."""
    found = causes(case)
    assert kind in [cause.kind for cause in found[:2]], found
    return next(cause for cause in found if cause.kind == kind)


def written(text):
    """A model from `variables; objective; constraints`, which are named a, b, c and so on."""
    variables, objective, *constraints = text.split(";")
    m, names = pyo.ConcreteModel(), dict(FUNCTIONS)
    for name, value in eval(f"dict({variables})").items():
        start, *bounds = value if isinstance(value, tuple) else (value, None, None)
        m.add_component(name, pyo.Var(initialize=start, bounds=tuple(bounds)))
        names[name] = m.component(name)
    m.f = pyo.Objective(expr=eval(objective, names))
    for name, constraint in zip("abcd", constraints, strict=False):
        m.add_component(name, pyo.Constraint(expr=eval(constraint, names)))
    return m


@pytest.mark.parametrize(
    ("name", "kind", "constraints", "variables", "words"),
    [
        ("blend", "infeasible_set", "balance demand sulfur", "sweet", "sweet <= 40"),
        ("exchanger", "undefined", "duty", "hot cold", "log(hot - cold)"),
        ("splitter", "dependent", "part[a] part[b] total", None, "dependent"),
        ("overspecified", "overdetermined", "valve pump setting", "flow head", "3 equalities"),
        ("pascals", "scaling", "", "pressure", "1e-9 for pressure"),
        ("deviation", "kink", "cost", "x", "abs(x - 1.3)"),
        ("free_lunch", "unbounded", "income", "sold", "an upper bound"),
    ],
)
def test_the_cause_in_each_docstring_is_found(name, kind, constraints, variables, words):
    assert FAILURES[name].__doc__.startswith(kind)
    cause = leading(kind, solved(FAILURES[name]()))
    assert cause.constraints == tuple(constraints.split())
    assert variables is None or cause.variables == tuple(variables.split())
    assert words in cause.text


SPELLINGS = {
    "infeasible_set": [
        ("x=1, y=1, z=1; x + z*z; x*x + y*y <= 1; (x - 3)**2 + y*y <= 1; z + x >= 0", "a b"),
        ("x=(1, 0, 4), y=(1, 0, 5); x + y; x*y >= 30; x + 2*y <= 100", "a x y"),
        ("x=1, y=1; x*x + y; exp(x) + y*y == -1; x + 2*y <= 100", "a"),
        ("x=1, y=1, z=0; x + y + z; x + y == 1; x + y == 2; z*z <= x + 4", "a b"),
        ("x=1, y=0.3; x + y; x*x + y*y == 1; x*y >= 0.6; x <= 5", "a b"),
        ("x=0, y=0; x + y; x + y >= 2.0001; x <= 1; y <= 1; x - y <= 7", "a b c"),
        ("x=1, y=1; x*x + y*y; 0*x >= 1; x + y >= 1", "a"),
        ("x=1, y=1, z=1; z*z; x == 0.1; x*x == y; y == 0.3; z >= x", "a b c"),
    ],
    "undefined": [
        ("x=1, y=1; (x - 1)**2 + y*y; 1 / (x - y) <= 3", "a x y"),
        ("x=0, y=0; sqrt(x*x + y*y) + (x - 3)**2", "f x y"),
        ("x=-1, y=0; x**1.5 + (y - 1)**2 + x", "f x"),
        ("x=2, y=0; x + y*y; asin(x) == y", "a x"),
        ("x=40, y=40; exp(x*y) + x*x", "f x y"),
        ("x=4, y=0; sqrt(x - y) + x*x + (y - 1)**2", "f x y"),
        ("x=-1, y=-2; Expr_if(x >= 0, log(x), -x) + sqrt(y)", "f y"),
    ],
    "overdetermined": [
        ("x=1, y=2, z=2, w=0; z*z + w*w; x + y == 2; x == y; x*y == 1.5; z + w == x", "a b c x y"),
        ("x=1, y=(2, 2, 2), z=2; (z - 1)**2; x + y == 2; x*x == 3", "a b x"),
    ],
    "dependent": [
        ("x=1, y=2, z=2; x*x + y*y + z*z; x*y == 1; 2*x*y == 2; z >= 1", "a b x y"),
        ("x=1, y=2; x*x + y*y; x + y >= 1; x + y <= 1", "a b x y"),
        ("x=1, y=2; x; x*x + (y - 1)**2 <= 1; x*x + (y + 1)**2 <= 1", "a b x y"),
        ("x=0, y=0; x*x + y*y; x*y == 1", "a"),
    ],
    "scaling": [
        ("x=0; (1e-9*x - 3)**2 + 1", "x"),
        ("x=1e9, y=0; (x / 1e10 - 3)**2 + (y - 2)**2", "x"),
        ("x=0, y=0; (1e9*x - 3)**4 + exp(y - 1e9*x) + y*y", "x"),
        ("x=0, y=0; 1e-10 * ((x - 3)**2 + (y - 2)**2)", "f"),
        ("x=1, y=1; (x - 3)**2 + (y - 2)**2; 1e-10 * (x*x + y*y) == 1e-10", "a"),
        ("x=1, y=1; (x - 3)**2 + (y - 2)**2; 1e12 * (x*x + y*y - 1.1) == 0", "a"),
    ],
    "kink": [
        ("x=3, y=3; max([x - 1, 2 - 3*x]) + (x - y)**2 + y*y / 10", "f x"),
        ("x=3, y=3; (x - y)**2 - min([x - 1, 2 - 3*x])", "f x"),
        ("x=3, y=3; Expr_if(x >= 1, 4*(x - 1), 2*(1 - x)) + (x - y)**2 + y*y / 2", "f x"),
        ("x=3, y=3; 5 * sqrt((x - 1.3)**2) + (x - y)**2 + y*y", "f x"),
        ("x=3, y=3, t=4; 5*t + (x - y)**2 + y*y; t >= abs(x - 1.3); abs(y - 70) <= 100", "a x"),
    ],
    "unbounded": [
        ("x=(1, 0.1, None), y=1; y*y - log(x)", "f x"),
        ("x=1, y=1, z=1; z*z - x - y; x == 2*y", "f x y"),
        ("x=1, y=0, z=1; z*z - y; y == x*x", "f x y"),
        ("x=-1, y=0; x**3 + y*y", "f x"),
        ("x=1, y=0; y*y - exp(x)", "f x"),
    ],
}


@pytest.mark.parametrize(
    ("kind", "text", "names"), [(kind, *case) for kind in SPELLINGS for case in SPELLINGS[kind]]
)
def test_other_spellings(kind, text, names):
    cause = leading(kind, solved(written(text)))
    assert {*cause.constraints, *cause.variables} == set(names.split())


def test_a_trap_is_told_from_an_infeasible_problem():
    trapped = leading("infeasible_set", solved(written("x=0, y=0; x*x + y*y; x*y == 1")))
    assert "feasible points elsewhere" in trapped.text
    assert "proven" in leading("infeasible_set", solved(FAILURES["blend"]())).text


def test_a_limit_is_named_only_as_the_cause_of_a_solve_that_was_gaining():
    (cause,) = causes(solved(written("x=-1.2, y=1; 100*(y - x*x)**2 + (1 - x)**2"), max_iter=12))
    assert cause.kind == "stopped_early"
    assert "after 12 iterations, while still making progress" in cause.text


def test_a_lax_tolerance_names_the_variable_with_the_residual():
    (cause,) = causes(solved(written("x=0, y=0; (x - 1)**4 + (y - 1)**2"), tol=1e-2))
    assert (cause.kind, cause.variables) == ("stopped_early", ("x",))
    assert "tolerance" in cause.text


def test_a_solver_that_goes_astray_is_no_sign_of_bad_scaling():
    case = solved(written("x=1, y=2; x*x + y*y; x*y == 1"))
    claim = Claim("error", [1e80, 1e150])
    judgement = Referee(case.nlp, Tolerances()).judge(claim)
    found = causes(replace(case, claim=claim, judgement=judgement))
    assert [cause.kind for cause in found] == ["stopped_early"]


def test_the_factors_that_are_advised_mend_the_model():
    m = FAILURES["pascals"]()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.pressure] = 1e-9
    assert "was not in use" in leading("scaling", solved(m)).text
    case = solved(m, nlp_scaling_method="user-scaling")
    assert case.judgement.objective == pytest.approx(1)
    assert not causes(case)


def plant(kind, m, rng):
    """Put a fault into the model, and return the names that must be blamed."""
    nlp = compile_model(m)
    x, y = rng.sample(nlp.pyomo_variables, 2)
    goal = next(m.component_data_objects(pyo.Objective))
    worse = 1 if goal.is_minimizing() else -1
    best = dict(zip(nlp.variable_names, solved(m).end.tolist(), strict=True))
    a, b = best[x.name], best[y.name]
    m.planted, m.extra = pyo.ConstraintList(), pyo.Var(initialize=1)
    if kind == "infeasible_set":
        m.planted.add((x - a) ** 2 + (m.extra - 1) ** 2 <= 1)
        m.planted.add(m.extra >= 2 + rng.random())
        return {"planted[1]", "planted[2]"}
    if kind == "undefined":
        m.planted.add(rng.choice([pyo.log, pyo.sqrt])(m.extra - 3 - x**2) <= 10)
        return {"planted[1]"}
    if kind == "overdetermined":
        for side in (x == a, m.extra == x + 1, m.extra * x == a * (a + 1) + 1):
            m.planted.add(side)
        return {"planted[1]", "planted[2]", "planted[3]"}
    if kind == "dependent":
        m.spare = pyo.Var(range(3), initialize=0)
        first, second = m.extra - x + a, sum(m.spare.values()) - y + b
        for body in (first, second, first + rng.uniform(1, 3) * second):
            m.planted.add(body == 0)
        goal.expr += worse * sum(spare**2 for spare in m.spare.values())
        return {"planted[1]", "planted[2]", "planted[3]"}
    if kind == "scaling":
        factor = 10.0 ** rng.choice([9, 10, 11])
        m.extra.value = factor * (x.value or 0)
        m.extra.bounds = [None if bound is None else bound * factor for bound in x.bounds]
        for part in (goal, *nlp.pyomo_constraints):
            part.set_value(replace_expressions(part.expr, {id(x): m.extra / factor}))
        return {"extra"}
    if kind == "kink":
        goal.expr += worse * (5 * abs(m.extra - rng.uniform(2, 3)) + m.extra**2 / 2)
    elif kind == "unbounded":
        goal.expr -= worse * rng.uniform(1, 3) * m.extra
        m.extra.setlb(0)
    return {"extra"}


@pytest.mark.parametrize("kind", SPELLINGS)
@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 15))]
)
def test_faults_planted_in_built_in_models(kind, seed):
    rng = random.Random(f"{kind}{seed}")
    name = rng.choice([*sorted({*HS} - {"hs013", "hs055"}), "polygon", "hanging_chain"])
    m = installed_model(name).build()
    blamed = plant(kind, m, rng)
    cause = leading(kind, solved(m))
    assert blamed <= {*cause.constraints, *cause.variables}


def test_of_hs_only_the_two_degenerate_problems_have_a_finding():
    found = {name: causes(solved(installed_model(name).build())) for name in HS}
    assert len(found) > 40
    kinds = {name: [cause.kind for cause in its] for name, its in found.items() if its}
    # The optimum of hs013 is a cusp, and the six equalities of hs055 have rank five.
    assert kinds == {"hs013": ["dependent"], "hs055": ["dependent"]}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPELLINGS)
def test_a_fault_among_ten_thousand_variables(kind):
    m = installed_model("hanging_chain").build(n=5000)
    blamed = plant(kind, m, random.Random(kind))
    cause = leading(kind, solved(m, max_iter=40))
    assert blamed <= {*cause.constraints, *cause.variables}


def test_the_deadline_keeps_what_was_found():
    case = solved(FAILURES["exchanger"]())
    steps = examine(case)
    assert next(steps)[1][0].kind == "undefined"
    object.__setattr__(case, "deadline", -math.inf)
    assert len(TESTS) > 1
    assert not list(steps)


def test_names_stay_text_in_a_notebook():
    page = Explanation("<i>", (Cause("kink", "x['<b>']"),), ("<u>",))._repr_html_()
    assert not any(tag in page for tag in ("<i>", "'<b>'", "<u>"))
    assert "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("solver", "options", "advice"),
    [
        ("ipopt", {"max_iter": 3}, "Raise the limit (max_iter)."),
        ("slsqp", {"maxiter": 3}, "Raise the limit."),
        ("ipopt", {"tol": 0.1}, "Tighten the tolerance (a smaller tol)."),
        ("slsqp", {"ftol": 1e-3}, "Tighten the tolerance."),
    ],
)
def test_advice_names_ipopts_options_only_for_ipopt(solver, options, advice):
    model = written("x=-1.2, y=1; 100*(y - x*x)**2 + (1 - x)**2")

    assert leading("stopped_early", solved(model, solver, **options)).text.endswith(advice)


def test_a_local_set_does_not_hide_the_proof_for_the_whole_problem():
    model = written("x=(30, 10, 60), y=(50, 10, 80); x*y; 1.08e8/(x*y**2) <= 165; y <= 4*x")

    text = leading("infeasible_set", solved(model)).text

    assert "only local" in text
    assert "The problem as a whole is proven infeasible." in text


def test_a_trace_has_stationarity_only_at_feasible_points():
    iterates = Iterates(nlp := compile_model(written("x=0; x*x; x >= 1")))
    iterates.watch(nlp.labelled())
    for x in (0.5, 2.0, 1.0):
        iterates.on_point([x])

    outside, inside, optimum = (step[2] for step in iterates.trace(Tolerances(), 60).values)

    assert math.isnan(outside)
    assert inside > 0.1 > 1e-9 > optimum
