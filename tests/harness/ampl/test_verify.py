import json
from pathlib import Path

import pyomo.environ as pyo
import pytest
import typer
from typer.testing import CliRunner

from nlpbench.cli.verify import verify as verify_command
from nlpbench.errors import InputError
from nlpbench.runner.verify import verify

RUNS = Path(__file__).parents[2] / "data" / "ipopt_runs"


def run(*arguments):
    app = typer.Typer()
    app.command()(verify_command)
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def files(nl_text, tmp_path):
    """Minimize x subject to 1 <= 2, x >= 1 and y <= 5, where nothing uses y."""

    def write(*point):
        body = "C0, n1, C1, n0, O0 0, n0, r, 1 2, 2 1, b, 3, 1 5, J1 1, 0 1, G0 1, 0 1"
        (tmp_path / "a.nl").write_bytes(nl_text(body, constraints=2, nonzeros=(1, 1)))
        (tmp_path / "a.col").write_text("x\ny\x1b[2J\n")
        (tmp_path / "a.row").write_text("constant\nfloor[bold]\ncost\n")
        lines = ["done", "", "Options", 3, 1, 1, 0, 2, 2, 2, len(point), 0, 1, *point, "objno 0 0"]
        (tmp_path / "a.sol").write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / "a.nl", tmp_path / "a.sol"

    return write


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("optimal", "stationary"),
        ("maximize", "stationary"),
        ("iteration_limit", "feasible"),
        ("infeasible", "infeasible"),
        ("bad_start", "none"),
    ],
)
def test_runs_of_ipopt(name, verdict):
    result = run(RUNS / f"{name}.nl", RUNS / f"{name}.sol", "--json")

    report = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (report["verdict"], report["false_claim"]) == (verdict, False)
    assert result.exit_code == (verdict in ("infeasible", "none"))


def test_the_objective_is_in_the_models_own_sense():
    low, high = (verify(RUNS / f"{n}.nl", str(RUNS / f"{n}.sol")) for n in ("optimal", "maximize"))

    x, y = 0.7864151524264829, 0.6176983097774237
    assert (
        low.objective == -high.objective == pytest.approx((1 - x) ** 2 + 100 * (y - x**2) ** 2 + 3)
    )


def test_constant_rows_and_unused_variables_keep_their_places(files):
    result = verify(*files(1, 4))

    assert (result.verdict, result.objective, result.status) == ("stationary", 1, "converged")


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((0.25, 0), "constraint floor[bold] is violated by 0.75"),
        ((1, 7), r"a bound of y\x1b[2J is violated by 2"),
        (("nan", 0), "x is not a finite number"),
        ((), "no point"),
    ],
)
def test_a_false_claim_fails_with_its_cause(point, cause, files):
    result = run(*files(*point))

    assert result.exit_code == 1
    assert cause in result.stdout
    assert "the claim is false" in result.stdout


def test_json_has_null_for_what_does_not_apply(files):
    report = json.loads(run(*files(), "--json").stdout)

    assert [report[key] for key in ("objective", "violation", "stationarity")] == [None] * 3


def test_tolerances_are_settable(files):
    def verdict(x, *options):
        return json.loads(run(*files(x, 0), "--json", *options).stdout)["verdict"]

    assert (verdict(0.999), verdict(1.001)) == ("infeasible", "feasible")
    assert verdict(0.999, "--tolerance", "feasibility=0.01") == "stationary"
    assert verdict(1.001, "--tolerance", "stationarity=0.01") == "stationary"


def test_an_answer_to_another_model_is_bad_input():
    with pytest.raises(InputError, match=r"infeasible\.sol does not fit the model"):
        verify(RUNS / "optimal.nl", RUNS / "infeasible.sol")


@pytest.mark.parametrize(("x", "optimum", "better"), [(1, "confirmed", None), (3, "refuted", 1)])
def test_the_second_order_test_is_given(x, optimum, better, nl_text, tmp_path):
    """Minimize x subject to x >= 1."""
    body = "C0, n0, O0 0, n0, r, 2 1, b, 3, J0 1, 0 1, G0 1, 0 1"
    (tmp_path / "a.nl").write_bytes(nl_text(body, variables=1, constraints=1, nonzeros=(1, 1)))
    (tmp_path / "a.sol").write_text(f"done\n\nOptions\n3\n1\n1\n0\n1\n0\n1\n1\n{x}\nobjno 0 0\n")

    result, shown = (
        verify(tmp_path / "a.nl", tmp_path / "a.sol"),
        run(*sorted(tmp_path.glob("a.*"))),
    )

    assert (result.local_optimum, result.better_objective) == (optimum, pytest.approx(better))
    assert (shown.exit_code, f"local optimum {optimum}" in shown.stdout) == (0, True)


SOLVED, INFEASIBLE, UNBOUNDED = 0, 200, 300
FIELDS = ("claim_check", "problem_status", "contradicted_claim", "global_optimum")


@pytest.mark.parametrize(
    ("sign", "bound", "code", "x", "fields", "line"),
    [
        (1, "3", SOLVED, 1, ("", "feasible", False, "bound"), "globally      optimal, since"),
        (1, "1 0", INFEASIBLE, 0, ("upheld", "infeasible", False, ""), "problem       infeasible"),
        (1, "3", INFEASIBLE, 2, ("unconfirmed", "feasible", True, ""), "the problem is feasible"),
        (1, "3", INFEASIBLE, 0, ("unconfirmed", "unknown", False, ""), "claim check   unconfirmed"),
        (1, "3", UNBOUNDED, 2, ("unconfirmed", "feasible", True, ""), "the problem is bounded"),
        (-1, "3", UNBOUNDED, 1e20, ("upheld", "unbounded", False, ""), "problem       unbounded"),
    ],
)
def test_an_outside_claim_is_checked(sign, bound, code, x, fields, line, nl_text, tmp_path):
    """Minimize `sign * x` subject to x >= 1. The bound "1 0" is x <= 0, and "3" is none."""
    body = f"C0, n0, O0 0, n0, r, 2 1, b, {bound}, J0 1, 0 1, G0 1, 0 {sign}"
    model, answer = tmp_path / "a.nl", tmp_path / "a.sol"
    model.write_bytes(nl_text(body, variables=1, constraints=1, nonzeros=(1, 1)))
    answer.write_text(f"done\n\nOptions\n3\n1\n1\n0\n1\n0\n1\n1\n{x}\nobjno 0 {code}\n")

    assert line in run(model, answer).stdout
    assert tuple(map(json.loads(run(model, answer, "--json").stdout).get, FIELDS)) == fields


def test_integer_variables_can_be_relaxed(tmp_path):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(within=pyo.Integers, bounds=(0.5, 9))
    m.cost = pyo.Objective(expr=m.n)
    m.write(str(model := tmp_path / "a.nl"))
    (answer := tmp_path / "a.sol").write_text("done\n\nOptions\n3\n1\n1\n0\n0\n0\n1\n1\n0.5\n")

    with pytest.raises(InputError, match="--relax-integers"):
        verify(model, answer)
    assert "objective     0.5\n" in run(model, answer, "--relax-integers").stdout
