"""What `--vary` varies."""

import shutil
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import nlpbench
from nlpbench import Claim, InputError
from nlpbench.compiler.assemble import nlp_of
from nlpbench.compiler.compile import compile_model
from nlpbench.core.rewrite import rewrite_for
from nlpbench.core.starts import Starts
from nlpbench.core.variation import checked_variation

CASES = Path(__file__).parents[2] / "data" / "cases"


def random_model(seed, size):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=lambda *_: (rng.uniform(0, 1), rng.uniform(2, 3)))
    m.rows = pyo.ConstraintList()

    def term():
        a, b = (m.x[place] for place in rng.choice(size, 2))
        return (
            rng.normal() * [a * b, pyo.exp(a) / (b + 1), pyo.log(a + 1), a**3, a][rng.integers(5)]
        )

    for _ in range(size):
        m.rows.add((-rng.random(), term() + term() + rng.normal(), rng.random()))
    m.rows.add(m.x[0] == 1.5)
    m.goal = pyo.Objective(expr=m.x[1] if seed % 2 else sum(term() for _ in range(size)))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x[1]] = 3
    return m


@pytest.mark.parametrize("vary", ["order", "units"])
@pytest.mark.parametrize(("seed", "size"), [(0, 3), (1, 4), (2, 8), (3, 8), (4, 300)])
def test_a_rewrite_maps_back_exactly(vary, seed, size):
    nlp, rng = compile_model(random_model(seed, size)), np.random.default_rng(seed)
    rewrite = rewrite_for(nlp.stored, vary, seed, 1)
    other = nlp_of(rewrite.applied(nlp.stored))
    columns, rows, per_x, per_g = vars(rewrite).values()
    y, weights = rng.uniform(1, 2, columns.size) * per_x, rng.normal(size=rows.size)
    back = rewrite.as_written(Claim("converged", y, multipliers=weights))
    x, same = back.x, np.testing.assert_array_equal

    assert other.variable_names != nlp.variable_names or {*per_x, *per_g} != {1}
    assert set(np.log2([*per_x, *per_g])) <= set(range(-7, 8))
    assert other.cost(y) == nlp.cost(x)
    same(other.constraints(y), nlp.constraints(x)[rows] * per_g)
    for name in ("x_initial", "x_lower", "x_upper"):
        same(getattr(other, name) / per_x, getattr(nlp, name)[columns])
    for name in ("g_lower", "g_upper", "g_constant"):
        same(getattr(other, name) / per_g, getattr(nlp, name)[rows])
    # A derivative's terms may be added in another order.
    near = {"rtol": 1e-13, "atol": 1e-13}
    np.testing.assert_allclose(other.gradient(y) * per_x, nlp.gradient(x)[columns], **near)
    jacobian = other.jacobian(y).toarray() * per_x / per_g[:, None]
    np.testing.assert_allclose(jacobian, nlp.jacobian(x).toarray()[np.ix_(rows, columns)], **near)
    hessian = other.hessian(y, weights).toarray() * np.outer(per_x, per_x)
    original = nlp.hessian(x, back.multipliers).toarray()[np.ix_(columns, columns)]
    np.testing.assert_allclose(hessian, original, rtol=1e-13, atol=1e-11)
    place = other.variable_names.index("x[1]")
    assert other.stored.suffixes["scaling_factor"][place] * per_x[place] == 3


def convex(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-3, 3), initialize=0.5)
    m.goal = pyo.Objective(expr=1 + sum((x - rng.uniform(1, 2)) ** 2 for x in m.x.values()))
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 2)
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 0.25)
    return m


def through_pyomo(nlp, start):
    """A plug-in that sees the problem only as a Pyomo model."""
    from nlpbench.loaders.plugins import installed_solver

    own = compile_model(nlp.pyomo_model)
    x = installed_solver("ipopt").prepare(own, nlpbench.Settings())(own.x_initial).x
    return dict(zip(own.variable_names, x, strict=True))


@pytest.mark.parametrize("vary", ["order", "units"])
@pytest.mark.slow
def test_every_kind_of_solver_keeps_the_optimum_of_a_convex_problem(run, vary):
    solvers = ["ipopt", "slsqp[ftol=1e-12,maxiter=999]", through_pyomo]
    solvers += ["ipopt-exe"] if shutil.which("ipopt") else []
    results = run([convex(0), convex(1)], solvers=solvers, starts=4, vary=vary)
    for _, runs in results.runs.groupby("problem"):
        assert list(runs["objective"]) == pytest.approx(
            [runs["objective"].iloc[0]] * len(runs), 1e-4
        )
        assert not runs["false_claim"].any()
    point = results.best_point("model_1", "ipopt")
    assert list(point) == [f"x[{place}]" for place in range(4)]
    row = nlpbench.replay(results.folder, "model_1", "ipopt", 3, log=False)
    assert row["objective"] == results.runs["objective"][3]
    with pytest.raises(InputError, match=f"what the starts vary changed from {vary} to near"):
        run([convex(0), convex(1)], solvers=["ipopt"], vary="near", resume=True)


def test_a_claim_is_false_only_in_the_problem_that_the_solver_was_given(run):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.zero = pyo.Constraint(expr=m.x == 0)

    def just_inside(nlp, start):
        return start + 0.9e-6 / nlp.jacobian(start).toarray()[0]

    runs = run(m, solvers=[just_inside], starts=8, vary="units").runs
    assert "infeasible" in set(runs["verdict"])
    assert not runs["false_claim"].any()


def test_drawing_the_free_variables_finds_the_best_fit(run, capsys):
    results = run(CASES / "predator_prey.py", starts=12, vary="free")
    assert results.comparison["best_objective"][0] == pytest.approx(0.0501171, abs=1e-7)
    assert results.manifest.problems[0].drawn_variables == ["k[0]", "k[1]", "k[2]", "k[3]"]
    assert "the starts draw k[0], k[1], k[2], k[3]" in capsys.readouterr().err


def test_the_order_decides_where_a_fragile_problem_ends(run):
    runs = run(CASES / "order_matters.py", starts=8, vary="order").runs
    assert runs.query("verdict == 'stationary'")["objective"].round(2).nunique() > 1


def test_only_the_named_variables_are_drawn_and_start_k_stands_alone():
    nlp = compile_model(random_model(0, 12))
    starts = Starts(nlp, 0, vary=checked_variation(" Variables = x[1?], x[2]"))
    later = starts[5]
    moved = np.flatnonzero(later != nlp.x_initial)
    assert [nlp.variable_names[place] for place in moved] == ["x[2]", "x[10]", "x[11]"]
    assert (starts[0] == nlp.x_initial).all()
    assert (starts[2] != later).any()
    assert (starts[5] == later).all()
    assert Starts(nlp, 0, vary="variables=x").drawn.size == 12


def test_near_starts_go_from_tiny_to_large_within_the_bounds():
    nlp = compile_model(random_model(0, 12))
    points = np.array([Starts(nlp, 0, vary="near")[k] for k in range(1, 6)])
    distances = np.abs(points - nlp.x_initial).max(axis=1)
    assert (np.diff(distances) > 0).all()
    assert 0 < distances[0] <= 1e-4 < 0.5 < distances[-1]
    assert ((nlp.x_lower <= points) & (points <= nlp.x_upper)).all()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("unit", "did you mean 'units'"),
        ("variables=", "name the variables"),
        ("variables=x,yy", "unknown variable 'yy'; did you mean 'y'"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused(run, bowl, tmp_path, vary, message):
    with pytest.raises(InputError, match=message):
        run(bowl, vary=vary)
    assert not (tmp_path / "out").exists()
