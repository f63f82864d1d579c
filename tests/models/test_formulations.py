"""The library's models, checked without solving them."""

import csv
import os
import tomllib
from math import pi, sin
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError, validate_call

from nlpbench.compiler.compile import compile_model
from nlpbench.loaders.plugins import installed_model, installed_suites, models_in
from nlpbench.models import hock_schittkowski, multimodal, scalable

GROUPS = {"hs": hock_schittkowski, "multimodal": multimodal, "scalable": scalable}

# Where AMPL reordered the variables: the place of each of ours in the file.
PLACES_IN_FILE = {
    "hs046": (1, 5, 2, 3, 4),
    "hs055": (1, 3, 4, 2, 5, 6),
    "hs074": (3, 4, 1, 2),
    "hs079": (1, 2, 3, 5, 4),
    "hs083": (1, 4, 2, 5, 3),
    "hs100": (1, 2, 3, 4, 6, 5, 7),
    "hs104": (1, 2, 5, 6, 7, 8, 3, 4),
}
NO_EQUAL_FILE = {
    "hs001": "the corpus lacks it",
    "hs003": "the corpus lacks it",
    "hs009": "the file rounds pi to 3.14159",
    "hs030": "the file reverses the inequality",
    "hs042": "the file eliminates x1",
    "hs114": "the file counts the linear part of two defined variables twice",
}


def violation(nlp, x):
    g = nlp.constraints(x)
    return np.maximum(0, np.maximum(nlp.g_lower - g, g - nlp.g_upper)).sum()


@pytest.mark.parametrize("suite", GROUPS)
def test_each_suite_lists_every_model_of_its_group(suite):
    problems = tomllib.loads(installed_suites()[suite].read_text())["problems"]
    models = list(models_in(GROUPS[suite]))
    assert sorted(p["model"] for p in problems) == sorted(model.name for model in models)
    for model in models:
        assert installed_model(model.name) is model
        assert model.description


@pytest.fixture(scope="module")
def probes():
    if not (corpus := os.environ.get("NLPBENCH_NL_CORPUS")):
        pytest.skip("NLPBENCH_NL_CORPUS is not set")
    with Path(corpus, "expected.csv").open() as file:
        return {row["file"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    "name", [model.name for model in hock_schittkowski.MODELS if model.name not in NO_EQUAL_FILE]
)
def test_hs_problem_agrees_with_its_ampl_version_near_the_standard_start(name, probes):
    nlp = compile_model(installed_model(name).build())
    places = PLACES_IN_FILE.get(name, range(1, nlp.x_initial.size + 1))
    x = np.clip(nlp.x_initial + 0.1 * np.sin(places), nlp.x_lower, nlp.x_upper)
    probe = probes[f"collection/{name}.nl"]
    assert nlp.cost(x) == pytest.approx(float(probe["probe_objective"]), rel=1e-9)
    assert violation(nlp, x) == pytest.approx(float(probe["probe_violation"]), rel=1e-9)


def test_a_standard_start_outside_the_bounds_is_kept_without_a_warning(caplog):
    assert list(compile_model(installed_model("hs002").build()).x_initial) == [-2, 1]
    assert not caplog.records


@pytest.mark.parametrize("n", [3, 15, 41])
def test_the_reference_of_an_odd_polygon_is_the_area_of_the_regular_one(n):
    model = scalable.polygon.build(n)
    longest_chord = sin(pi * (n // 2) / n)
    for i in model.vertices:
        model.radius[i] = sin(pi * min(i, n - i) / n) / longest_chord
        model.angle[i] = pi * i / n
    nlp = compile_model(model)
    assert violation(nlp, nlp.x_initial) < 1e-12
    area = -nlp.cost(nlp.x_initial)
    assert area == pytest.approx(scalable.polygon.reference({"n": n}).value, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("shekel", {"wells": 1}),
        ("circle_packing", {"n": 10}),
        ("electrons", {"n": 2}),
        ("polygon", {"n": 12}),
        ("hanging_chain", {"n": 2}),
        ("particle_steering", {"n": 2}),
        ("brachistochrone", {"n": 2}),
    ],
)
def test_a_size_with_no_published_value_builds_and_has_no_reference(name, params):
    model = installed_model(name)
    nlp = compile_model(model.build(**params))
    assert np.isfinite(nlp.cost(nlp.x_initial))
    assert model.reference(params) is None


@pytest.mark.parametrize(
    ("name", "params"),
    [("polygon", {"n": 2}), ("electrons", {"n": 1001}), ("haverly", {"case": 4})],
)
def test_annotations_exclude_parameters_out_of_range(name, params):
    with pytest.raises(ValidationError, match="than or equal"):
        validate_call(installed_model(name).build)(**params)
