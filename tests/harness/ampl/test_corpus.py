"""Public .nl files, against the values that the AMPL Solver Library gives for them."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.errors import InputError, InputWarning, UnsupportedError
from nlpbench.runner.verify import verify

if not os.environ.get("NLPBENCH_NL_CORPUS"):
    pytest.skip("NLPBENCH_NL_CORPUS is not set", allow_module_level=True)

pytestmark = [
    pytest.mark.filterwarnings("error::nlpbench.errors.InputWarning"),
    pytest.mark.filterwarnings("ignore:.*only the first is used"),
]

CORPUS = Path(os.environ["NLPBENCH_NL_CORPUS"])
ROWS = {
    row["file"]: row for row in csv.DictReader((CORPUS / "expected.csv").read_text().splitlines())
}
CAUSES = {cause for row in ROWS.values() if row["refuse"] for cause in row["refuse"].split("; ")}
WRONG_HEADER = "formats/pounce/parametric.nl"


def rows(refused):
    return [
        pytest.param(row, id=name)
        for name, row in ROWS.items()
        if bool(row["refuse"]) == refused and name != WRONG_HEADER
    ]


def probe_point(nlp):
    start = np.array([variable.value or 0.0 for variable in nlp.pyomo_variables])
    return np.clip(start + 0.1 * np.sin(np.arange(1, start.size + 1)), nlp.x_lower, nlp.x_upper)


def check_probe(row, nlp, objective, g):
    violation = np.maximum(0, np.maximum(nlp.g_lower - g, g - nlp.g_upper)).sum()
    expected = float(row["probe_objective"]), float(row["probe_violation"])
    assert (objective, violation) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("row", rows(refused=False))
def test_loads_and_matches_the_probe(row):
    model = read_nl(CORPUS / row["file"])
    nlp = compile_model(model, keep_unused=True)

    assert len(nlp.variable_names) == int(row["variables"])
    assert len(model.constraints) == int(row["constraints"])
    assert nlp.sense == (row["sense"] or "min")
    if row["probe_objective"]:
        x = probe_point(nlp)
        check_probe(row, nlp, nlp.sign * nlp.cost(x), nlp.constraints(x))


def test_a_wrong_header_costs_the_library_a_term_that_is_kept_here():
    with pytest.warns(InputWarning, match="variable 4 .* the header counts it as linear"):
        nlp = compile_model(read_nl(CORPUS / WRONG_HEADER))
    x = probe_point(nlp)
    g = nlp.constraints(x)
    assert g[1] == pytest.approx(x[4] * x[0] + x[1] - x[2])

    g[1] -= x[4] * x[0]
    check_probe(ROWS[WRONG_HEADER], nlp, nlp.cost(x), g)


@pytest.mark.parametrize("row", rows(refused=True))
def test_is_refused_with_exactly_its_causes(row):
    with pytest.raises(InputError) as refusal:
        read_nl(CORPUS / row["file"])

    assert {cause for cause in CAUSES if cause in str(refusal.value)} == {
        *row["refuse"].split("; ")
    }
    assert isinstance(refusal.value, UnsupportedError) == (row["refuse"] != "malformed")


def test_verify_rejects_a_false_claim_of_ipopt():
    answer = Path(__file__).parents[2] / "data" / "ipopt_runs" / "false_claim.sol"

    result = verify(CORPUS / "formats/pounce/infeasible_equalities.nl", answer)

    assert (result.verdict, result.false_claim) == ("infeasible", True)
    assert result.violation == pytest.approx(2)
