from dataclasses import replace

import pytest

from nlpbench import InputError, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.errors import UnsupportedError
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.solvers.dual_bound import DUAL_BOUND

EXAMPLE_3, OPTIMUM = {"tasks": 3, "horizon": 7.4, "x0": 0.7}, 3.63034809563


@pytest.fixture(scope="module")
def nlp():
    compiled = compile_model(HUMAN_CHANNEL.build(**EXAMPLE_3))
    return replace(compiled, model_name=HUMAN_CHANNEL.name, params=EXAMPLE_3)


@pytest.mark.parametrize(
    ("settings", "status", "least", "most"),
    [
        (Settings(), "converged", 0, 1e-6),
        (Settings({"cells": "16"}), "converged", 1e-5, 1e-3),
        (Settings(time_limit=-1), "timeout", 1e-3, 1e-2),
    ],
)
def test_it_claims_a_bound_on_the_cost_and_no_point(nlp, settings, status, least, most):
    claim = DUAL_BOUND.prepare(nlp, settings)(nlp.x_initial)
    assert (claim.status, claim.x) == (status, None)
    assert least < -claim.bound / OPTIMUM - 1 < most


def test_other_models_are_unsupported(nlp):
    with pytest.raises(UnsupportedError, match="only the model human_channel"):
        DUAL_BOUND.prepare(replace(nlp, model_name="hs071"), Settings())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cell": 8}, "did you mean 'cells'"),
        ({"cells": 2.5}, "a whole number"),
        ({"cells": 0}, "from 1 to 65,536"),
        ({"cells": 10**6}, "from 1 to 65,536"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        DUAL_BOUND.check_options(options)
