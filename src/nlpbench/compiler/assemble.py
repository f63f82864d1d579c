"""From a stored problem to an `Nlp`. None of this needs Pyomo."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from casadi import SX

from nlpbench.compiler.routes import rows_of
from nlpbench.compiler.scalars import scalar_rows
from nlpbench.core.functions import Functions
from nlpbench.core.nlp import Deferred, Nlp, PyomoForm
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.symbolic import Symbolic


def nlp_of(stored: StoredProblem, original: Callable[[], PyomoForm | None] = lambda: None) -> Nlp:
    """Make the problem's functions.

    `original` is called when a plug-in first asks for the Pyomo model. If it has none to give, an
    equal model is made from the stored problem.
    """

    @cache
    def in_pyomo() -> PyomoForm:
        from nlpbench.compiler.to_pyomo import to_pyomo

        return original() or to_pyomo(stored)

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
        pyomo_model=Deferred(lambda: in_pyomo().model),
        pyomo_variables=Deferred(lambda: in_pyomo().variables),
        pyomo_constraints=Deferred(lambda: in_pyomo().constraints),
        _stored=stored,
    )


def _scalars(stored: StoredProblem) -> tuple[SX, SX, SX]:
    x = SX.sym("x", stored.x_initial.size)
    values = scalar_rows(stored.graph, np.append(stored.cost, stored.rows), x).values
    return x, values[0], values[1:, 0]
