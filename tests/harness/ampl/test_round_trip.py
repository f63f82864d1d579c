"""Random models go through Pyomo's .nl writer and come back with the same values."""

import operator

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.opt import WriterFactory

from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model

VARIABLES = 4


def choice(condition, then, otherwise):
    if isinstance(condition, bool):  # Pyomo 6.11 writes the `then` of Expr_if(False, ...).
        return then if condition else otherwise
    return pyo.Expr_if(condition, then, otherwise)


# Each is defined and of moderate size everywhere, so that every drawn model has values.
BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    lambda a, b: a / (2 + pyo.cos(b)),
    lambda a, b: (1.5 + pyo.sin(a)) ** pyo.tanh(b),
    lambda a, b: choice(a <= b + 0.0123, a, 2 * b),
    lambda a, b: choice(pyo.inequality(-0.51, a, 0.73, strict=True), b, -a),
]
UNARY = [
    *(operator.neg, abs, pyo.sin, pyo.cos, pyo.atan, pyo.tanh, pyo.asinh),
    *(lambda a, f=f: f(pyo.sin(a) / 2) for f in (pyo.tan, pyo.asin, pyo.acos, pyo.atanh)),
    *(lambda a, f=f: f(pyo.atan(a)) for f in (pyo.exp, pyo.sinh, pyo.cosh)),
    *(lambda a, f=f: f(1.5 + a**2) for f in (pyo.log, pyo.log10, pyo.sqrt, pyo.acosh)),
    *(lambda a, f=f: f(a + 0.0123) for f in (pyo.floor, pyo.ceil)),
    lambda a: (pyo.sin(a) - 2) ** -3,
]
NUMBERS = st.integers(-300, 300).map(lambda hundredths: hundredths / 100)
# A leaf is a constant, or the index of a variable or a named expression.
TREES = st.recursive(
    st.integers(0, 7) | NUMBERS,
    lambda trees: (
        st.tuples(st.sampled_from(UNARY), trees) | st.tuples(st.sampled_from(BINARY), trees, trees)
    ),
    max_leaves=6,
)
LIMITS = st.tuples(NUMBERS, st.sampled_from([0, 1.5, None]), st.booleans()).map(
    lambda drawn: (
        ((drawn[0], None) if drawn[2] else (None, drawn[0]))
        if drawn[1] is None
        else (drawn[0], drawn[0] + drawn[1])
    )
)


def expression(tree, symbols):
    if isinstance(tree, tuple):
        return tree[0](*(expression(operand, symbols) for operand in tree[1:]))
    return symbols[tree % len(symbols)] if isinstance(tree, int) else tree


@st.composite
def models(draw):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([("a b", index) for index in range(VARIABLES)])
    for variable in model.x.values():
        variable.bounds = draw(LIMITS)
        variable.set_value(draw(NUMBERS), skip_validation=True)
    symbols = list(model.x.values())
    model.named = pyo.Expression(pyo.Any)
    for index, tree in enumerate(draw(st.lists(TREES, max_size=3))):
        symbols.append(model.named.add(index, expression(tree, symbols)))
    # The writer leaves out unused variables and constant rows; this term prevents both.
    anchor = sum(variable**2 for variable in model.x.values())
    sense = draw(st.sampled_from([pyo.minimize, pyo.maximize]))
    model.cost = pyo.Objective(expr=expression(draw(TREES), symbols) + anchor, sense=sense)
    model.rows = pyo.ConstraintList()
    for tree, (lower, upper) in draw(st.lists(st.tuples(TREES, LIMITS), max_size=4)):
        model.rows.add((lower, expression(tree, symbols) + anchor, upper))
    return model


def slacks(lower, value, upper):
    """The writer moves a row's constant into its limits, which leaves these as they were."""
    return [
        np.inf if lower is None else value - lower,
        np.inf if upper is None else upper - value,
    ]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(model=models())
def test_values_survive(saved, model):
    path = saved(b"", "written.nl")
    with (
        path.open("w") as nl,
        path.with_suffix(".row").open("w") as row,
        path.with_suffix(".col").open("w") as col,
    ):
        WriterFactory("nl").write(
            model, nl, row, col, symbolic_solver_labels=True, linear_presolve=False
        )
    nlp = compile_model(read_nl(path))

    variables = [model.find_component(name) for name in nlp.variable_names]
    assert sorted(nlp.variable_names) == [variable.name for variable in model.x.values()]
    assert nlp.x_initial.tolist() == [variable.value for variable in variables]
    assert [v.bounds for v in nlp.pyomo_variables] == [v.bounds for v in variables]
    assert nlp.sign == model.cost.sense
    assert nlp.sign * nlp.cost(nlp.x_initial) == pytest.approx(model.cost(), rel=1e-9, abs=1e-9)
    assert sorted(nlp.constraint_names) == [row.name for row in model.rows.values()]
    for index, value in enumerate(nlp.constraints(nlp.x_initial)):
        row = model.find_component(nlp.constraint_names[index])
        assert slacks(nlp.g_lower[index], value, nlp.g_upper[index]) == pytest.approx(
            slacks(row.lb, pyo.value(row.body), row.ub), rel=1e-9, abs=1e-9
        )
