from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import nlpbench
from nlpbench import InputError, Solver, UnsupportedError
from nlpbench.cli.check_solver import check_solver as command
from nlpbench.runner.conformance import check_solvers
from nlpbench.solvers.ipopt import IPOPT

EXAMPLE = Path(__file__).parents[3] / "examples" / "my_solver.py"
# trust-constr would spend 1,000 iterations on the infeasible problem.
BUILT_IN = ["ipopt", "ipopt-thorough", "uno", "slsqp", "trust-constr[maxiter=60]"]
EXTRAS = {"pounce": "pounce", "scip": "pyscipopt"}


def flawed_solvers():
    """IPOPT, with a fault on the way in or on the way out."""

    def flawed(name, problem=lambda nlp: nlp, claim=lambda claim: claim):
        def prepare(nlp, settings):
            solve = IPOPT.prepare(problem(nlp), settings)
            return lambda start: claim(solve(start))

        return Solver(name, prepare)

    def without(limits, infinity, rows=lambda nlp: True):
        return lambda nlp: replace(
            nlp, **{limits: np.where(rows(nlp), infinity, getattr(nlp, limits))}
        )

    def is_equality(nlp):
        return nlp.g_lower == nlp.g_upper

    def is_range(nlp):
        return np.isfinite(nlp.g_upper - nlp.g_lower) & ~is_equality(nlp)

    def one_sided(nlp):
        return np.isinf(nlp.g_upper - nlp.g_lower)

    def minimized(nlp):
        return replace(nlp, symbolic=replace(nlp.symbolic, f=nlp.sign * nlp.symbolic.f))

    def unconstrained(nlp):
        if nlp.constraint_names:
            raise UnsupportedError("it takes no constraints")
        return nlp

    return [
        flawed("always minimizes", minimized),
        flawed("no lower bounds", without("x_lower", -np.inf)),
        flawed("no upper bounds", without("x_upper", np.inf)),
        flawed("equal is at most", without("g_lower", -np.inf, is_equality)),
        flawed("equal is at least", without("g_upper", np.inf, is_equality)),
        flawed("ranges have no floor", without("g_lower", -np.inf, is_range)),
        flawed("ranges have no ceiling", without("g_upper", np.inf, is_range)),
        flawed("no at least", without("g_lower", -np.inf, one_sided)),
        flawed("no at most", without("g_upper", np.inf, one_sided)),
        flawed("reversed", claim=lambda claim: replace(claim, x=claim.x[::-1], cost=None)),
        flawed("always converged", claim=lambda claim: replace(claim, status="converged")),
        flawed("never converged", claim=lambda claim: replace(claim, status="limit")),
        flawed("always infeasible", claim=lambda claim: replace(claim, status="infeasible")),
        flawed("wrong cost", claim=lambda claim: replace(claim, cost=abs(claim.cost))),
        flawed("wrong bound", claim=lambda claim: replace(claim, bound=abs(claim.cost))),
        flawed("raises", claim=lambda claim: claim.fun),
        flawed("unconstrained", unconstrained),
    ]


@pytest.fixture(scope="module")
def checked():
    extras = [name for name, module in EXTRAS.items() if find_spec(module)]
    return check_solvers([*BUILT_IN, *extras, "structured", *flawed_solvers()], time_limit=30)


def failures(conformance):
    return {f.check: f.cause for f in conformance.findings if f.outcome == "failed"}


def invoke(solver):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [str(solver)])


@pytest.mark.parametrize("label", [*BUILT_IN, *EXTRAS])
def test_built_in_solvers_conform(label, checked):
    if label in EXTRAS:
        pytest.importorskip(EXTRAS[label])
    assert checked[label].passed, str(checked[label])
    assert {finding.outcome for finding in checked[label].findings} == {"passed"}


@pytest.mark.parametrize(
    ("label", "checks", "cause"),
    [
        ("always minimizes", ["maximizing"], "the optimum is 5"),
        ("no lower bounds", ["bounds"], "a bound of y is violated by 2"),
        ("no upper bounds", ["bounds"], "a bound of x is violated by 2"),
        ("equal is at most", ["equalities"], "constraint bowl is violated"),
        ("equal is at least", ["equalities"], "constraint line is violated"),
        ("ranges have no floor", ["ranges"], "constraint held_below is violated by 2"),
        ("ranges have no ceiling", ["ranges"], "constraint held_above is violated by 4"),
        ("no at least", ["inequalities", "infeasible"], "constraint at_least is violated by 3"),
        ("no at most", ["inequalities", "infeasible"], "constraint at_most is violated by 5"),
        ("always converged", ["infeasible"], "no point is feasible, but the status is converged"),
        ("never converged", [], "finds the optimum, but claims limit"),
        ("always infeasible", [], "claims infeasible, but the optimum is 3"),
        ("wrong cost", [], "reported an objective of -5"),
        ("wrong bound", [], "bound of -5 cuts off the optimum of 5"),
    ],
)
def test_each_fault_fails_its_own_check(label, checks, cause, checked):
    failed = failures(checked[label])
    assert not checked[label]
    assert list(failed) == [*checks, "honest status"]
    assert cause in next(iter(failed.values()))


def test_variables_in_the_wrong_order_fail(checked):
    assert {"minimizing", "equalities"} < set(failures(checked["reversed"]))


def test_an_exception_is_shown(checked):
    assert "AttributeError" in failures(checked["raises"])["minimizing"]


def test_declining_some_problems_is_allowed_but_not_all(checked):
    assert checked["unconstrained"].passed
    assert "ranges         unsupported  it takes no constraints" in str(checked["unconstrained"])
    assert not checked["structured"].passed


@pytest.mark.slow
def test_the_example_conforms():
    result = invoke(EXAMPLE)
    assert result.exit_code == 0, result.output
    assert result.output.count("passed") == 8


def test_a_solver_that_hands_back_its_start_fails_the_command(tmp_path):
    file = tmp_path / "lazy.py"
    file.write_text(
        "from nlpbench import Claim, Solver\n"
        "LAZY = Solver('lazy', lambda nlp, settings: lambda start: Claim('converged', start))\n"
    )
    result = invoke(file)
    assert result.exit_code == 1
    assert "minimizing     failed       start 0: the objective is 3.72311, and" in result.output
    assert "it claims converged, but the objective is 3.72311" in result.output
    assert result.output.endswith("The solver does not conform.\n")


def test_an_unknown_solver_is_bad_input():
    with pytest.raises(InputError, match="did you mean 'ipopt'"):
        nlpbench.check_solver("ipop")


def test_the_manual_links_the_example():
    page = EXAMPLE.parents[1] / "docs" / "reference" / "solver-interface.md"
    assert f"(../../examples/{EXAMPLE.name})" in page.read_text()
