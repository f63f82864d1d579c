"""From a stored problem to an `Nlp`. None of this needs Pyomo."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from casadi import SX

from nlpbench.compiler.routes import rows_of
from nlpbench.compiler.scalars import scalar_rows
from nlpbench.core.functions import Functions
from nlpbench.core.nlp import Deferred, Nlp, PyomoForm
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.symbolic import Symbolic

Original = Callable[[], PyomoForm | None]
"""Called when a plug-in first asks for the Pyomo model. If it has none to give, an equal model is
made from the stored problem."""


def nlp_of(stored: StoredProblem, original: Original = lambda: None) -> Nlp:
    """Make the problem's functions."""
    symbolic = Symbolic.deferred(partial(_scalars, stored))
    return Nlp(
        sense=stored.sense,
        variable_names=stored.variable_names,
        constraint_names=stored.constraint_names,
        x_initial=stored.x_initial,
        x_lower=stored.x_lower,
        x_upper=stored.x_upper,
        g_lower=stored.g_lower,
        g_upper=stored.g_upper,
        symbolic=symbolic,
        compiled=Functions(
            *rows_of(stored.graph, stored.cost, stored.rows),
            g_constant=stored.g_constant,
            constraints_are_linear=bool(stored.is_linear[:-1].all()),
            symbolic=symbolic,
        ),
        **_pyomo_fields(stored, original),
        _stored=stored,
    )


def with_original(nlp: Nlp, original: Original) -> Nlp:
    """The same functions, with another way to get the Pyomo model."""
    return nlp.labelled(**_pyomo_fields(nlp.stored, original))


def _pyomo_fields(stored: StoredProblem, original: Original) -> dict[str, Any]:
    @cache
    def in_pyomo() -> PyomoForm:
        if form := original():
            return form
        from nlpbench.compiler.to_pyomo import to_pyomo

        return to_pyomo(stored)

    return {
        "pyomo_model": Deferred(lambda: in_pyomo().model),
        "pyomo_variables": Deferred(lambda: in_pyomo().variables),
        "pyomo_constraints": Deferred(lambda: in_pyomo().constraints),
    }


def _scalars(stored: StoredProblem) -> tuple[SX, SX, SX]:
    x = SX.sym("x", stored.x_initial.size)
    values = scalar_rows(stored.graph, np.append(stored.cost, stored.rows), x).values
    return x, values[0], values[1:, 0]
