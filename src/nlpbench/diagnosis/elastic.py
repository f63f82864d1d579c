"""Minimizing the violation of some of a problem's limits.

A set of limits is a mask with a row for the lower ones and a row for the upper, and a column for
each constraint and then each variable.
"""

from dataclasses import replace

import casadi
import numpy as np

from nlpbench.compiler.assemble import nlp_of
from nlpbench.core.graph import ONE, Indices
from nlpbench.core.nlp import Vector
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.diagnosis.case import Case, limits_of
from nlpbench.diagnosis.node_values import Mask
from nlpbench.referee.measures import tolerated_limits

# Most variables have no cost and no curvature here. Their pivots would be put off, and the factors
# be dense, without a little damping and leave to use pivots that small.
_DAMPING = 1e-8
_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "max_iter": 300,
    "mumps_pivtol": 1e-12,
}


class Elastic:
    """Some of the constraints, with IPOPT set up to minimize the sum of their violations."""

    def __init__(self, case: Case, limits: Mask) -> None:
        self._case = case
        self._rows = rows = rows_in(case, limits)
        self._nlp = nlp = nlp_of(_part(case, limits))
        self.is_met = False
        """Whether the latest search met all its limits."""
        self._is_unused = np.ones(case.start.size, dtype=bool)
        self._is_unused[nlp.functions.jacobian.sparsity_out(0).get_col()] = False

        size, count = case.start.size, rows.size
        z, p = casadi.MX.sym("x", size + 2 * count), casadi.MX.sym("p", 0)
        x, short, over = casadi.vertsplit(z, [0, size, size + count, size + 2 * count])
        g = casadi.densify(nlp.functions.values(x)[1]) + short - over
        eye = casadi.DM.eye(count)
        jacobian = casadi.horzcat(nlp.functions.jacobian(x), eye, -eye)
        weight, multipliers = casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", count)
        damping = casadi.diag(_DAMPING / casadi.fmax(1, x**2))
        curvature = nlp.functions.hessian(x, p, 0, multipliers) + damping
        hessian = casadi.diagcat(curvature, casadi.MX(2 * count, 2 * count))
        self._solver = casadi.nlpsol(
            "elastic",
            "ipopt",
            {"x": z, "f": casadi.sum1(short + over), "g": g},
            {
                "ipopt": _IPOPT_OPTIONS | {"max_wall_time": case.seconds_left() / 4},
                "jac_g": casadi.Function("nlp_jac_g", [z, p], [g, jacobian]),
                "hess_lag": casadi.Function("nlp_hess_l", [z, p, weight, multipliers], [hessian]),
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "print_time": False,
                "show_eval_warnings": False,
            },
        )

    def least_violation(self, limits: Mask, starts: list[Vector]) -> tuple[Vector, Vector] | None:
        """A point of least violation of these limits, and the multipliers there. None if a start
        leads to a point that meets them, or if no start leads to a minimum."""
        case, rows, count = self._case, self._rows, self._case.nlp.g_lower.size
        lower, upper = only(case, limits)
        tolerated = tolerated_limits(case.nlp, case.tolerances.feasibility)
        least, most = np.where(limits, tolerated, [lower, upper])
        slack, best, lowest = np.zeros(2 * rows.size), None, np.inf
        for start in starts:
            case.seconds_left()
            x = start.clip(lower[count:], upper[count:])
            g = self._nlp.constraints(x)
            error = np.nan_to_num(g.clip(lower[rows], upper[rows]) - g, posinf=0.0, neginf=0.0)
            found = self._solver(
                x0=np.concatenate([x, error.clip(min=0), (-error).clip(min=0)]),
                lbx=np.append(np.where(self._is_unused, x, lower[count:]), slack),
                ubx=np.append(np.where(self._is_unused, x, upper[count:]), slack + np.inf),
                lbg=lower[rows],
                ubg=upper[rows],
            )
            x = found["x"].full().ravel()[: x.size]
            g = self._nlp.constraints(x)
            self.is_met = bool(((g >= least[rows]) & (g <= most[rows])).all())
            if self.is_met:
                return None
            if self._solver.stats()["success"] and float(found["f"]) < lowest:
                multipliers = np.zeros(lower.size)
                multipliers[rows] = found["lam_g"].full().ravel()
                multipliers[count:] = found["lam_x"].full().ravel()[: x.size]
                best, lowest = (x, multipliers), float(found["f"])
        return best


def rows_in(case: Case, limits: Mask) -> Indices:
    return np.flatnonzero((limits[0] | limits[1])[: case.nlp.g_lower.size])


def only(case: Case, limits: Mask) -> tuple[Vector, Vector]:
    """The lower and the upper limits, with all outside the set made infinite."""
    lower, upper = limits_of(case.nlp)
    return np.where(limits[0], lower, -np.inf), np.where(limits[1], upper, np.inf)


def _part(case: Case, limits: Mask) -> StoredProblem:
    """The problem of meeting just these limits."""
    stored, (lower, upper) = case.nlp.stored, only(case, limits)
    count, rows = stored.rows.size, rows_in(case, limits)
    return replace(
        stored,
        cost=ONE,
        rows=stored.rows[rows],
        constraint_names=case.row_names(rows),
        x_lower=lower[count:],
        x_upper=upper[count:],
        g_lower=lower[rows],
        g_upper=upper[rows],
        g_constant=stored.g_constant[rows],
        is_linear=np.append(stored.is_linear[rows], True),
        suffixes={},
    )
