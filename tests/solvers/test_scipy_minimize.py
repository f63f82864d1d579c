"""The adapters against SciPy as a user would call it, on the Hock-Schittkowski problems."""

import warnings

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.sparse import csr_array

from nlpbench import Claim
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances, gap_scale
from nlpbench.models.hock_schittkowski import MODELS
from nlpbench.referee.judge import Referee

# At its default of 1,000 iterations, trust-constr takes over a minute.
OPTIONS = {"slsqp": {}, "trust-constr": {"maxiter": 25}}


def call_directly(nlp, method, options):
    """With derivatives and constraints of its own making, which share no code with the adapter."""
    x, f, g = nlp.symbolic.x, nlp.symbolic.f, nlp.symbolic.g
    v = casadi.SX.sym("v", g.numel())

    def numeric(expression, convert, *more):
        function = casadi.Function("f", [x, *more], [expression])
        return lambda *values: convert(function(*values).full())

    exact = method == "trust-constr"
    matrix = csr_array if exact else np.asarray
    constraint = NonlinearConstraint(
        numeric(g, np.ravel),
        nlp.g_lower,
        nlp.g_upper,
        jac=numeric(casadi.jacobian(g, x), matrix),
        hess=numeric(casadi.hessian(casadi.dot(v, g), x)[0], matrix, v) if exact else None,
    )
    bounded = np.isfinite([nlp.x_lower, nlp.x_upper]).any()
    with warnings.catch_warnings(action="ignore"):
        return minimize(
            numeric(f, np.ndarray.item),
            nlp.x_initial.copy(),
            method=method,
            jac=numeric(casadi.gradient(f, x), np.ravel),
            hess=numeric(casadi.hessian(f, x)[0], matrix) if exact else None,
            bounds=Bounds(nlp.x_lower, nlp.x_upper) if bounded else None,
            constraints=[constraint] if g.numel() else [],
            options=options,
        )


def is_hit(model, nlp, x):
    judgement = Referee(nlp, Tolerances()).judge(Claim("limit", x))
    gap = nlp.sign * (judgement.objective - model.reference.value)
    return judgement.feasible and gap <= Tolerances().gap * gap_scale(model.reference.value)


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.slow
def test_solves_as_many_problems_as_scipy_called_directly(name, solved):
    through_adapter = directly = 0
    for model in MODELS:
        nlp = compile_model(model.build())
        through_adapter += is_hit(model, nlp, solved(name, nlp, OPTIONS[name])[0].x)
        directly += is_hit(model, nlp, call_directly(nlp, name, OPTIONS[name]).x)
    assert directly > len(MODELS) / 4
    assert abs(through_adapter - directly) <= 1


def test_slsqp_is_spared_more_equalities_than_variables(solved):
    """Called on this, SciPy 1.17 corrupts the heap."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.rows = pyo.Constraint(range(1, 41), rule=lambda m, power: m.x**power == 1)
    claim, _ = solved("slsqp", m)
    assert (claim.status, claim.x) == ("error", None)
    assert claim.message == "More equality constraints than independent variables"
