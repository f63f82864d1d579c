"""Each operator against its definition, directly and after a trip through Pyomo's writer."""

import itertools
import math

import numpy as np
import pytest
from pyomo.opt import WriterFactory

from nlpbench.ampl.operators import OPERATORS
from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model

VALUES = (-27.125, -2.5, -2.0, -0.29, 0.0, 0.29, 0.5, 1.0, 2.0, 3.5, 1234.5678)
FUNCTIONS = (
    "13 floor 14 ceil 37 tanh 38 tan 39 sqrt 40 sinh 41 sin 42 log10 43 log 44 exp 45 cosh 46 cos "
    "47 atanh 49 atan 50 asinh 51 asin 52 acosh 53 acos"
)


def truncated(x, places):
    whole, _, fraction = repr(x).partition(".")
    if places >= 0:
        return float(f"{whole}.{fraction[:places]}")
    return math.trunc(int(whole) / 10**-places) * 10**-places


def piecewise(x):
    corners = [-2000, -2, -1, 0.5, 2, 2000]
    return np.interp(x, corners, [-5994, 0, -1, 0.5, -0.25, 7991.75])


# An operator, with a and b for its operands, and its value.
DEFINITIONS = {
    **{
        f"o{opcode}, a": lambda a, b, name=name: getattr(math, name)(a)
        for opcode, name in zip(FUNCTIONS.split()[::2], FUNCTIONS.split()[1::2], strict=True)
    },
    "o0, a, b": lambda a, b: a + b,
    "o1, a, b": lambda a, b: a - b,
    "o2, a, b": lambda a, b: a * b,
    "o3, a, b": lambda a, b: a / b,
    "o4, a, b": math.fmod,
    "o5, a, b": math.pow,
    "o6, a, b": lambda a, b: max(a - b, 0),
    "o11, 3, a, n1.5, b": lambda a, b: min(a, 1.5, b),
    "o12, 3, a, n1.5, b": lambda a, b: max(a, 1.5, b),
    "o12, 1, a": lambda a, b: a,
    "o15, a": lambda a, b: abs(a),
    "o16, a": lambda a, b: -a,
    "o20, a, b": lambda a, b: bool(a or b),
    "o21, a, b": lambda a, b: bool(a and b),
    "o22, a, b": lambda a, b: a < b,
    "o23, a, b": lambda a, b: a <= b,
    "o24, a, b": lambda a, b: a == b,
    "o28, a, b": lambda a, b: a >= b,
    "o29, a, b": lambda a, b: a > b,
    "o30, a, b": lambda a, b: a != b,
    "o34, a": lambda a, b: not a,
    "o35, a, b, n7": lambda a, b: b if a else 7,
    "o35, o34, o22, a, b, a, n7": lambda a, b: a if a >= b else 7,
    "o48, a, b": math.atan2,
    "o54, 3, a, n1, b": lambda a, b: a + 1 + b,
    "o55, a, b": lambda a, b: math.trunc(a / b),
    "o56, a, o11, 2, b, n9": lambda a, b: float(f"{a:.{int(min(b, 9))}g}") if b >= 1 else a,
    "o57, a, o11, 2, b, n9": lambda a, b: round(a, int(min(b, 9))),
    "o58, a, o11, 2, b, n9": lambda a, b: truncated(a, int(min(b, 9))),
    "o64, 5, n3, n-2, n-1, n-1, n1, n0.5, n-0.5, n2, n4, a": lambda a, b: piecewise(a),
    "o70, 3, a, b, o22, a, b": lambda a, b: bool(a and b and a < b),
    "o71, 3, o22, a, b, o24, a, n1, o34, b": lambda a, b: a < b or a == 1 or not b,
    "o72, o22, a, n0, o22, b, n0, o24, b, n2": lambda a, b: b < 0 if a < 0 else b == 2,
    "o73, a, o22, b, n1": lambda a, b: bool(a) == (b < 1),
    **dict.fromkeys(("o76, a, n3", "o81, a, n3"), lambda a, b: a**3),
    **dict.fromkeys(("o77, a", "o82, a"), lambda a, b: a**2),
    **dict.fromkeys(("o78, n1.5, a", "o83, n1.5, a"), lambda a, b: 1.5**a),
    "o79, a": lambda a, b: 1 / (1 + math.exp(-a)),
    "o80, a, b": lambda a, b: math.copysign(math.pow(abs(a), b), a),
    # What is undefined stays so, unless it is in a branch that is not taken.
    "o2, n0, o39, a": lambda a, b: 0 * math.sqrt(a),
    "o11, 2, b, o39, a": lambda a, b: min(b, math.sqrt(a)),
    "o35, o22, o39, a, b, n1, n2": lambda a, b: 1 if math.sqrt(a) < b else 2,
    "o35, o29, a, n0, o43, a, b": lambda a, b: math.log(a) if a > 0 else b,
    "o21, o29, a, n0, o22, o43, a, b": lambda a, b: a > 0 and math.log(a) < b,
}
POINTS = list(itertools.product(VALUES, repeat=2))


def expected(formula, points):
    def value(a, b):
        try:
            return float(DEFINITIONS[formula](a, b))
        except (ArithmeticError, ValueError):
            return math.nan

    return np.array([value(*point) for point in points])


def check(values, formula, points=POINTS):
    values, wanted = np.array(values), expected(formula, points)
    values[~np.isfinite(values)] = math.nan
    np.testing.assert_allclose(values, wanted, rtol=1e-12, atol=1e-12)


@pytest.fixture
def model_of(nl_text, saved):
    def make(formula):
        body = formula.replace("a", "v0").replace("b", "v1")
        return read_nl(saved(nl_text(f"O0 0, {body}, b, 3, 3")))

    return make


def test_every_operator_has_a_definition():
    assert {int(formula.split(",")[0][1:]) for formula in DEFINITIONS} == set(OPERATORS)


@pytest.mark.parametrize("formula", DEFINITIONS)
def test_value(formula, model_of):
    nlp = compile_model(model_of(formula), keep_unused=True)

    check([nlp.cost(point) for point in POINTS], formula)


@pytest.mark.parametrize("formula", DEFINITIONS)
def test_value_of_constants(formula, nl_text, saved):
    rows = (
        f"C{row}, " + formula.replace("a", f"n{a}").replace("b", f"n{b}")
        for row, (a, b) in enumerate(POINTS)
    )
    body = f"{', '.join(rows)}, r{', 3' * len(POINTS)}, b, 3, 3"
    model = read_nl(saved(nl_text(body, constraints=len(POINTS), objectives=0)))

    check([constraint.body() for constraint in model.constraints.values()], formula)


@pytest.mark.parametrize("formula", DEFINITIONS)
def test_value_after_pyomos_writer(formula, model_of, tmp_path):
    path = tmp_path / "written.nl"
    with path.open("w") as file:
        model = model_of(f"o0, {formula}, o2, n1e-300, o2, a, b")  # so that both are written
        WriterFactory("nl").write(model, file, linear_presolve=False, scale_model=False)
    nlp = compile_model(read_nl(path), keep_unused=True)
    points = np.array(POINTS)[np.isfinite(expected(formula, POINTS))].tolist()

    check([nlp.cost(point) for point in points], formula, points)


@pytest.mark.parametrize(
    ("formula", "point", "gradient", "curvature"),
    [
        ("o48, a, b", [0, -2], [-0.5, 0], [[0, -0.25], [-0.25, 0]]),
        ("o48, a, b", [2, 0], [0, -0.5], [[0, 0.25], [0.25, 0]]),
        ("o35, o29, a, n0, o39, a, o2, a, b", [-1, 3], [3, -1], [[0, 1], [1, 0]]),
        ("o35, o29, a, n0, o2, b, o43, a, b", [0, 3], [0, 1], [[0, 0], [0, 0]]),
        ("o35, o29, a, n0, o3, o39, o2, a, b, o43, a, b", [-1, 3], [0, 1], [[0, 0], [0, 0]]),
        ("o35, o24, a, n0, b, o3, o41, a, a", [0, 3], [0, 1], [[0, 0], [0, 0]]),
        ("o35, o22, a, n0, b, o5, o12, 2, a, o39, a, b", [-1, 3], [0, 1], [[0, 0], [0, 0]]),
        ("o12, 2, a, b", [1, 1], [1, 0], [[0, 0], [0, 0]]),
        ("o79, a", [-800, 0], [0, 0], [[0, 0], [0, 0]]),
        ("o79, a", [0, 0], [0.25, 0], [[0, 0], [0, 0]]),
        ("o5, a, n3", [-2, 0], [12, 0], [[-12, 0], [0, 0]]),
    ],
)
def test_derivatives_at_awkward_points(formula, point, gradient, curvature, model_of):
    nlp = compile_model(model_of(formula), keep_unused=True)

    np.testing.assert_allclose(nlp.gradient(point), gradient)
    np.testing.assert_allclose(nlp.hessian(point, []).toarray(), curvature)


@pytest.mark.parametrize("opcode", [4, 6, 48, 55, 56, 57, 58, 80, "11, 2", "12, 2", 20, 73])
def test_nesting_does_not_multiply_what_pyomo_writes(opcode, model_of, tmp_path):
    def size(depth):
        with (tmp_path / "written.nl").open("w") as file:
            WriterFactory("nl").write(model_of(f"o{opcode}, " * depth + "a" + ", b" * depth), file)
            return file.tell()

    assert size(12) < 2.5 * size(6)
