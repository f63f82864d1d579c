"""Small problems, written on one line."""

import pyomo.environ as pyo
from pyomo.core.expr import MaxExpression, MinExpression

from nlpbench.compiler.compile import compile_model
from nlpbench.compiler.operations import FUNCTIONS

WORDS = {name: getattr(pyo, name) for name in FUNCTIONS if name != "abs"} | {
    "If": pyo.Expr_if,
    "max": lambda *terms: MaxExpression(terms),
    "min": lambda *terms: MinExpression(terms),
}


def problem(text, size):
    """`objective; constraint; ...` in x, y and z. `x in (0, None)` gives bounds."""
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(size), initialize=0.5)
    m.c = pyo.ConstraintList()
    names = WORDS | dict(zip("xyz", m.v.values(), strict=False))
    objective, *limits = (part.strip() for part in text.split(";"))
    if objective:
        sense = pyo.maximize if objective.startswith("maximize") else pyo.minimize
        m.f = pyo.Objective(expr=eval(objective.removeprefix("maximize"), names), sense=sense)
    for limit in limits:
        if " in " in limit:
            names[limit[0]].bounds = eval(limit[5:])
        else:
            m.c.add(eval(limit, names))
    return compile_model(m, keep_unused=True)
