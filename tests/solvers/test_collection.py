"""IPOPT and the referee on a public collection, from each file's own start."""

import pytest


@pytest.mark.slow
def test_ipopt_reaches_the_published_values_and_the_referee_agrees(run, nl_corpus):
    results = run(
        nl_corpus / "collection", solvers=["ipopt"], references=nl_corpus / "references.csv"
    )

    published = results.comparison.query("reference_kind == 'published'")
    error = (published["best_objective"] - published["reference"]).abs()
    assert len(published) == 140
    assert (error <= 1e-4 * published["reference"].abs().clip(lower=1)).sum() >= 122

    converged = results.runs.query("status == 'converged'").set_index("problem")
    assert (converged["verdict"] == "stationary").mean() >= 0.95
    assert not converged["false_claim"].any()
    # IPOPT scales by the gradient at the start, which here is 1e12, and so stops far too early.
    assert converged["verdict"]["penalty1"] == "feasible"
