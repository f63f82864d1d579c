"""Values and derivatives of random models, against the chain rule written out in NumPy."""

import math
import os
import random
from typing import NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core import expr

from nlpbench.compiler.compile import compile_model

SIZE = 12
SEEDS = int(os.environ.get("NLPBENCH_RANDOM_MODELS", "6"))

# Each function with its first and second derivative, and a place inside its domain.
FUNCTIONS = {
    "sin": (math.cos, lambda u: -math.sin(u), 0),
    "cos": (lambda u: -math.sin(u), lambda u: -math.cos(u), 0),
    "tan": (lambda u: math.cos(u) ** -2, lambda u: 2 * math.tan(u) / math.cos(u) ** 2, 0),
    "exp": (math.exp, math.exp, 0),
    "log": (lambda u: 1 / u, lambda u: -(u**-2), 1),
    "log10": (lambda u: 1 / u / math.log(10), lambda u: -(u**-2) / math.log(10), 1),
    "sqrt": (lambda u: 0.5 * u**-0.5, lambda u: -0.25 * u**-1.5, 1),
    "sinh": (math.cosh, math.sinh, 0),
    "cosh": (math.sinh, math.cosh, 0),
    "tanh": (lambda u: math.cosh(u) ** -2, lambda u: -2 * math.tanh(u) / math.cosh(u) ** 2, 0),
    "asin": (lambda u: (1 - u * u) ** -0.5, lambda u: u * (1 - u * u) ** -1.5, 0),
    "acos": (lambda u: -((1 - u * u) ** -0.5), lambda u: -u * (1 - u * u) ** -1.5, 0),
    "atan": (lambda u: 1 / (1 + u * u), lambda u: -2 * u / (1 + u * u) ** 2, 0),
    "asinh": (lambda u: (1 + u * u) ** -0.5, lambda u: -u * (1 + u * u) ** -1.5, 0),
    "acosh": (lambda u: (u * u - 1) ** -0.5, lambda u: -u * (u * u - 1) ** -1.5, 2),
    "atanh": (lambda u: 1 / (1 - u * u), lambda u: 2 * u / (1 - u * u) ** 2, 0),
    "floor": (lambda u: 0, lambda u: 0, 1.5),
}


class Known(NamedTuple):
    """A Pyomo expression, with its value, gradient and Hessian at one point."""

    pyomo: object
    value: float
    gradient: np.ndarray = np.zeros(SIZE)
    hessian: np.ndarray = np.zeros((SIZE, SIZE))


def number(value):
    return Known(value, value)


def total(*terms):
    return Known(*map(sum, zip(*terms, strict=True)))


def product(a, b):
    mixed = np.outer(a.gradient, b.gradient)
    return Known(
        a.pyomo * b.pyomo,
        a.value * b.value,
        a.value * b.gradient + b.value * a.gradient,
        a.value * b.hessian + b.value * a.hessian + mixed + mixed.T,
    )


def chained(pyomo, u, value, slope, curvature):
    hessian = slope * u.hessian + curvature * np.outer(u.gradient, u.gradient)
    return Known(pyomo, value, slope * u.gradient, hessian)


def function(name, u):
    slope, curvature, _ = FUNCTIONS[name]
    value = getattr(math, name)(u.value)
    return chained(getattr(pyo, name)(u.pyomo), u, value, slope(u.value), curvature(u.value))


def power(u, p):
    v = u.value
    return chained(u.pyomo**p, u, v**p, p * v ** (p - 1), p * (p - 1) * v ** (p - 2))


class RandomModel:
    def __init__(self, seed, factors=(1, -1, 0, 2)):
        self.factors = factors
        self.rng = random.Random(seed)
        self.has_branches = seed % 3 != 0
        self.point = [self.rng.uniform(-1, 1) for _ in range(SIZE)]
        m = self.model = pyo.ConcreteModel()
        m.x = pyo.Var(range(SIZE), initialize=dict(enumerate(self.point)))
        m.fixed = pyo.Var(initialize=0.7)
        m.fixed.fix()
        m.parameter = pyo.Param(initialize=-1.3, mutable=True)
        m.named = pyo.Expression(pyo.Any)
        self.variables = [Known(m.x[i], self.point[i], np.eye(SIZE)[i]) for i in range(SIZE)]
        self.shared = [Known(m.fixed, 0.7), Known(m.parameter, -1.3)]
        self.sign = self.rng.choice([1, -1])
        self.goal = total(self.tree(3), self.nested(12 if seed % 2 else 1))
        self.rows = [total(self.tree(depth), self.variables[depth]) for depth in (2, 0, 3, 1)]
        m.goal = pyo.Objective(expr=self.goal.pyomo, sense=self.sign)
        m.rows = pyo.Constraint(range(4), rule=lambda _, i: (-1e3, self.rows[i].pyomo, 1e3))

    def nested(self, depth):
        term = self.tree(1)
        for _ in range(depth):
            term = function("sin", total(term, self.rng.choice(self.variables)))
        return term

    def near(self, place, depth):
        """A term whose value is moved to within 0.5 of this place."""
        term = self.tree(depth)
        return total(term, number(place + self.rng.uniform(-0.45, 0.45) - term.value))

    def tree(self, depth):
        rng = self.rng
        if depth == 0:
            return rng.choice(self.variables if rng.random() < 0.7 else self.shared)
        makers = [self.sum, self.sum, self.product, self.quotient, self.function, self.power]
        term = rng.choice(makers + [self.branch] * 2 * self.has_branches)(depth - 1)
        if rng.random() < 0.3:
            term = term._replace(pyomo=self.model.named.add(len(self.model.named), term.pyomo))
        if rng.random() < 0.5:
            self.shared.append(term)
        return term

    def sum(self, depth):
        count = self.rng.choice([2, 3, 2 if depth else 15])
        factors = [self.rng.choice([*self.factors, self.rng.uniform(-1, 1)]) for _ in range(count)]
        return total(number(0.5), *(product(number(c), self.tree(depth)) for c in factors))

    def product(self, depth):
        left = self.tree(depth)
        return product(left, left if self.rng.random() < 0.2 else self.tree(depth))

    def quotient(self, depth):
        top, bottom = self.tree(depth), self.rng.choice([self.near(2, depth), number(3.0)])
        return product(top, power(bottom, -1))._replace(pyomo=top.pyomo / bottom.pyomo)

    def function(self, depth):
        name = self.rng.choice([*FUNCTIONS])
        return function(name, self.near(FUNCTIONS[name][2], depth))

    def power(self, depth):
        base = self.rng.choice([self.near(1, depth), self.near(1, depth), number(1.5)])
        if self.rng.random() < 0.5:
            return power(base, self.rng.choice([2, 2, 3, 1, 0, -1, 0.5, 2.5]))
        exponent = self.near(1, depth)
        known = function("exp", product(exponent, function("log", base)))
        return known._replace(pyomo=base.pyomo**exponent.pyomo)

    def branch(self, depth):
        a, b, c = self.near(-1, depth), self.near(1, depth), self.near(0, depth)
        undefined = pyo.log(a.pyomo) * pyo.sqrt(a.pyomo) + b.pyomo
        test = expr.InequalityExpression((a.pyomo, c.pyomo), False)
        known, pyomo = self.rng.choice(
            [
                (b, expr.Expr_ifExpression((test, b.pyomo, undefined))),
                (c, expr.Expr_ifExpression((expr.NotExpression((test,)), undefined, c.pyomo))),
                (b, expr.MaxExpression((a.pyomo, b.pyomo, c.pyomo))),
                (number(0.4), expr.Expr_ifExpression((test, 0.4, undefined))),
                (number(-2.0), expr.MinExpression((-2.0, a.pyomo))),
                (a, expr.MinExpression((c.pyomo, a.pyomo))),
                (product(number(-1), a), abs(a.pyomo)),
            ]
        )
        return known._replace(pyomo=pyomo)


def close(expected):
    return pytest.approx(np.array(expected), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_values_and_derivatives(route, seed):
    made = RandomModel(seed)
    x, goal, rows = made.point, made.goal, made.rows
    multipliers = [0.3, -2.0, 1.1, 0.0]
    hessian = 0.6 * made.sign * goal.hessian
    hessian = hessian + sum(y * row.hessian for y, row in zip(multipliers, rows, strict=True))

    nlp = compile_model(made.model, keep_unused=True)

    assert nlp.cost(x) == close(made.sign * goal.value)
    assert nlp.constraints(x) == close([row.value for row in rows])
    assert nlp.gradient(x) == close(made.sign * goal.gradient)
    assert nlp.jacobian(x).toarray() == close([row.gradient for row in rows])
    assert nlp.hessian(x, multipliers, 0.6).toarray() == close(hessian)

    uno = nlp.functions.nlpsol("uno", {}, hessian=False)
    times_hessian = uno.get_function("fwd1_nlp_grad_l")
    found = times_hessian(x=x, lam_f=0.6, lam_g=multipliers, fwd_x=x)["fwd_grad_gamma_x"]
    assert found.full().ravel() == close(hessian @ x)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_values_are_those_of_symbolic_and_undefined_alike(route, seed):
    nlp = compile_model(RandomModel(seed, factors=(1, -1, 2)).model, keep_unused=True)
    symbolic = nlp.symbolic.function(values=casadi.vertcat(nlp.symbolic.f, nlp.symbolic.g))

    for x in nlp.x_initial + np.random.default_rng(seed).normal(0, 0.2, (20, SIZE)):
        expected = symbolic(x).full().ravel()
        assert np.append(nlp.cost(x), nlp.constraints(x)) == pytest.approx(
            expected, rel=1e-13, nan_ok=True
        )
