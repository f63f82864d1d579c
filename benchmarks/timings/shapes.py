"""Large models of shapes that large.py lacks. Each builder takes its size first."""

import math
import random

import numpy as np
import pyomo.environ as pyo
from pyomo import dae


def least_squares(n=200):
    """A dense fit of n variables to 4n points."""
    rng = np.random.default_rng(0)
    rows, targets = rng.normal(size=(4 * n, n)).tolist(), rng.normal(size=4 * n).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=0)
    m.error = pyo.Objective(
        expr=sum(
            (sum(a * m.x[j] for j, a in enumerate(row)) - target) ** 2
            for row, target in zip(rows, targets, strict=True)
        )
    )
    return m


def log_sum_exp(n=3_000, features=40):
    """Long nonlinear sums inside a logarithm and a norm."""
    rows = np.random.default_rng(0).normal(size=(n, features)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(features), initialize=0.1)
    powers = (pyo.exp(sum(a * m.x[j] for j, a in enumerate(row))) for row in rows)
    m.softmax = pyo.Objective(expr=pyo.log(sum(powers)))
    m.ball = pyo.Constraint(expr=pyo.sqrt(sum((x - 1) ** 2 for x in m.x.values())) <= 3)
    return m


def mixture(n=400):
    """A named total that is in every term of the objective, and in every row."""
    energy = np.random.default_rng(0).uniform(-2, 2, n).tolist()
    m = pyo.ConcreteModel()
    m.moles = pyo.Var(range(n), bounds=(1e-6, None), initialize=1)
    m.total = pyo.Expression(expr=sum(m.moles.values()))
    m.gibbs = pyo.Objective(
        expr=sum(x * (energy[i] + pyo.log(x / m.total)) for i, x in m.moles.items())
    )
    m.share = pyo.Constraint(range(n), rule=lambda m, i: m.moles[i] / m.total <= 3 / n)
    m.mass = pyo.Constraint(expr=sum((1 + i % 3) * x for i, x in m.moles.items()) == n)
    return m


def shooting(n=400):
    """A recurrence in named expressions, with a control at each step: deep and dense."""
    m = pyo.ConcreteModel()
    m.u = pyo.Var(range(n), bounds=(-1, 1), initialize=0)
    m.state = pyo.Expression(range(n + 1))
    m.state[0] = 1.0
    for k in range(n):
        m.state[k + 1] = m.state[k] + 5 / n * (m.u[k] - pyo.sin(m.state[k]))
    m.cost = pyo.Objective(expr=sum(m.state[k + 1] ** 2 + m.u[k] ** 2 for k in range(n)))
    m.end = pyo.Constraint(expr=m.state[n] == 0)
    return m


def growth_fit(n=3_000):
    """A long recurrence in three parameters."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), bounds=(0.05, 3), initialize=0.8)
    m.size = pyo.Expression(range(n + 1))
    m.size[0] = m.p[0]
    for k in range(n):
        m.size[k + 1] = m.size[k] + 8 / n * m.p[1] * m.size[k] * (1 - m.size[k] / m.p[2])
    seen = (2 / (1 + 9 * math.exp(-8 * k / n)) + 0.01 * math.sin(k) for k in range(n + 1))
    m.error = pyo.Objective(expr=sum((m.size[k] - y) ** 2 for k, y in enumerate(seen)))
    return m


def long_product(n=400):
    """A product of all variables."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0.1, 10), initialize=1)
    m.cost = pyo.Objective(expr=sum((1 + i / n) * x**2 for i, x in m.x.items()))
    m.volume = pyo.Constraint(expr=math.prod(m.x.values()) == 1)
    return m


def unlike_terms(n=5_000):
    """Hardly any two terms have the same shape."""
    rng = random.Random(0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=0)

    def tree(i, depth):
        if depth == 0:
            return m.x[(i + rng.randrange(3)) % n]
        left = tree(i, depth - 1)
        if rng.random() < 0.6:
            return rng.choice([pyo.sin, pyo.cos, pyo.tanh, pyo.atan])(left)
        right = tree(i, rng.randrange(depth))
        return left * right if rng.random() < 0.5 else left + 0.5 * right

    m.cost = pyo.Objective(expr=sum(20 * m.x[i] ** 2 + tree(i, 6) for i in range(n)))
    return m


def collocation(n=1_500):
    """A batch reactor, discretized by pyomo.dae."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.a, m.b = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0)
    m.heat = pyo.Var(m.t, bounds=(298, 398), initialize=340)
    m.da, m.db = dae.DerivativeVar(m.a), dae.DerivativeVar(m.b)
    m.rate = pyo.Expression(m.t, rule=lambda m, t: 4e3 * pyo.exp(-2500 / m.heat[t]) * m.a[t] ** 2)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -m.rate[t])
    m.second = pyo.Constraint(
        m.t, rule=lambda m, t: m.db[t] == m.rate[t] - 6.2e5 * pyo.exp(-5000 / m.heat[t]) * m.b[t]
    )
    m.a[0].fix(1)
    m.b[0].fix(0)
    m.output = pyo.Objective(expr=m.b[1], sense=pyo.maximize)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=n, ncp=3)
    return m


def heated_plate(n=112):
    """Control of a nonlinear elliptic PDE on an n by n grid, with bounds on state and control."""
    h = 1 / (n + 1)
    m = pyo.ConcreteModel()
    m.inner = pyo.RangeSet(n)
    m.y = pyo.Var(range(n + 2), range(n + 2), bounds=(None, 0.185), initialize=0)
    m.u = pyo.Var(m.inner, m.inner, bounds=(1.5, 4.5), initialize=2)
    for (i, j), y in m.y.items():
        if not (i in m.inner and j in m.inner):
            y.fix(0)

    @m.Constraint(m.inner, m.inner)
    def heat(m, i, j):
        around = m.y[i - 1, j] + m.y[i + 1, j] + m.y[i, j - 1] + m.y[i, j + 1]
        return 4 * m.y[i, j] - around == h**2 * (m.y[i, j] - m.y[i, j] ** 3 + m.u[i, j])

    def target(i, j):
        return 1 + 2 * (i * h * (i * h - 1) + j * h * (j * h - 1))

    m.cost = pyo.Objective(
        expr=h**2 * sum((m.y[at] - target(*at)) ** 2 + 1e-3 * u**2 for at, u in m.u.items())
    )
    return m
