"""The proofs on seeded random problems, against dense sampling, SCIP and Pyomo's propagation."""

import os
import random

import numpy as np
import pytest
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from nlpbench import Claim, Settings
from nlpbench.compiler.operations import FUNCTIONS
from nlpbench.core.tolerances import Tolerances, gap_scale
from nlpbench.loaders.plugins import installed_solver
from nlpbench.referee.judge import Referee
from nlpbench.referee.local_optimum import examine_optimum
from nlpbench.referee.proofs.convexity import Curvature
from nlpbench.referee.proofs.infeasibility import is_proven_infeasible
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import stages_of
from nlpbench.solvers.ipopt import IPOPT

from .written import problem

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TRIALS = int(os.environ.get("NLPBENCH_TRIALS", 40))
ALGEBRAIC = ["A + B", "A - B", "A + 2*B", "A*B", "A*A", "-3*A*A", "A**2", "A**3", "A**4", "exp(A)"]
SMOOTH = [*ALGEBRAIC, "A/B", "A**2/B", "log(A)", "sqrt(A)", "A*log(A)", "sqrt(A**2 + B**2)"]
ANY = [
    *SMOOTH * 2,
    *(f"{name}(A)" for name in FUNCTIONS),
    *(f"A**{exponent}" for exponent in (-3, -2, -1, -0.5, 0.3, 1.5)),
    *("2**A", "0.5**A", "A**B", "-1/A", "A/-3", "max(A, B)", "min(A, B)", "If(A <= B, A, log(B))"),
    *("A*log(A/B)", "A*log(B/A)", "A*(1 - log(-A))", "log(exp(A) + exp(B))"),
]


def formula(rng, forms, depth):
    if depth == 0:
        return rng.choice(["x", "y", "(-x)", "(1 - y)", "(0.3*x + y)", "(2*x - 1.1)"])
    a, b = (formula(rng, forms, rng.randrange(depth)) for _ in "AB")
    return f"({rng.choice(forms).replace('A', a).replace('B', b)})"


def random_problem(seed, forms, ends=(-3, -1, 0, 0.5, 1, 2, 4)):
    """With points of its box, among them all corners, and the cost and constraints at each."""
    rng = random.Random(seed)
    parts = [rng.choice(["", "maximize "]) + formula(rng, forms, 3)]
    for _ in range(rng.randrange(3)):
        parts.append(f"{formula(rng, forms, 2)} {rng.choice(['<=', '>='])} {rng.choice(ends)}")
    parts += [f"{name} in {sorted(rng.sample(ends, 2))}" for name in "xy"]
    nlp = problem("; ".join(parts), 2)
    axes = np.linspace(nlp.x_lower, nlp.x_upper, 61).T
    points = np.reshape(np.meshgrid(*axes), (2, -1))
    cost, rows = nlp.functions.values.map(points.shape[1])(points)
    return nlp, points, cost.full()[0], rows.full().reshape(-1, points.shape[1])


def feasible(nlp, rows):
    return ((nlp.g_lower <= rows.T) & (nlp.g_upper >= rows.T) & np.isfinite(rows.T)).all(axis=1)


def on_box(nlp):
    return Ranges(nlp.stored.graph, stages_of(nlp.stored.graph), (nlp.x_lower, nlp.x_upper))


def test_ranges_and_curvatures_hold_at_every_sample():
    curved = empty = 0
    for seed in range(5 * TRIALS):
        nlp, points, cost, rows = random_problem(seed, ANY)
        stored, ranges = nlp.stored, on_box(nlp)
        curvature = Curvature(stored.graph, stages_of(stored.graph), ranges)
        grid = np.where(np.abs(cost) < 1e9, cost, np.nan).reshape(61, 61)
        for sign, holds in ((1, curvature.convex), (-1, curvature.concave)):
            curved += holds[stored.cost]
            for lines in (grid, grid.T, [grid.diagonal()]) if holds[stored.cost] else ():
                bends = sign * np.diff(lines, 2)
                assert not (bends < -1e-6 * (1 + np.nanmax(np.abs(grid), initial=0))).any(), seed

        ranges.restrict(stored.rows, (nlp.g_lower, nlp.g_upper), rounds=5)
        kept = feasible(nlp, rows)
        empty += ranges.is_empty
        assert not (ranges.is_empty and kept.any()), seed
        kept &= np.isfinite(cost)
        nodes = np.array([stored.cost, *stored.rows, *stored.graph.variables])
        values, (lower, upper) = np.vstack([cost, rows, points]).T[kept], ranges.of(nodes)
        assert ((lower <= values) & (values <= upper)).all(), seed
    assert min(curved, empty) > TRIALS / 2


def test_ranges_are_as_tight_as_pyomos():
    for seed in range(TRIALS):
        nlp, *_ = random_problem(seed, ALGEBRAIC)
        theirs = compute_bounds_on_expr(nlp.sign * nlp.pyomo_model.f.expr)
        if None in theirs:  # an overflow
            continue
        lower, upper = on_box(nlp).of(nlp.stored.cost)
        slack = 1e-9 * (1 + np.abs(theirs).max())
        assert theirs[0] - slack <= lower <= upper <= theirs[1] + slack, seed


def proven_costs(nlp, points):
    """Of the proven optima among IPOPT's answer, the box's corners and its centre."""
    claim = IPOPT.prepare(nlp, Settings({"max_iter": 50}))(points.mean(axis=1))
    claims = [claim, *(Claim("limit", x) for x in points.T[[0, 60, 1860, -61, -1]])]
    referee = Referee(nlp, Tolerances())
    for claim in claims:
        verdict = referee.judge(claim).verdict
        found = examine_optimum(nlp, claim.x, Tolerances(), claim.multipliers, verdict=verdict)
        if found.global_optimum:
            yield nlp.cost(claim.x)


def test_no_sample_beats_a_proof():
    optima = conflicts = 0
    for seed in range(TRIALS):
        nlp, points, cost, rows = random_problem(seed, ANY)
        kept = feasible(nlp, rows)
        if is_proven_infeasible(nlp, Tolerances()):
            conflicts += 1
            assert not kept.any(), seed
            continue
        best = cost[kept & np.isfinite(cost)].min(initial=np.inf)
        for proven in proven_costs(nlp, points):
            optima += 1
            assert best >= proven - 1.01e-5 * gap_scale(proven), seed
    assert min(optima, conflicts) > TRIALS / 10


@pytest.mark.slow
def test_scip_beats_no_proof():
    pytest.importorskip("pyscipopt")
    scip, compared = installed_solver("scip"), 0
    for seed in range(TRIALS):
        nlp, points, *_ = random_problem(seed, SMOOTH)
        claim = scip.prepare(nlp, Settings(time_limit=2))(nlp.x_initial)
        judgement = Referee(nlp, Tolerances()).judge(claim)
        if judgement.feasible:
            assert not is_proven_infeasible(nlp, Tolerances()), seed
        if judgement.feasible and judgement.violation == 0:
            for proven in proven_costs(nlp, points):
                compared += 1
                assert nlp.cost(claim.x) >= proven - 1.01e-5 * gap_scale(proven), seed
    assert compared > TRIALS / 10
