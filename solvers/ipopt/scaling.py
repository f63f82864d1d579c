"""IPOPT's user scaling in process, as a change of units: CasADi cannot hand IPOPT the factors."""

from typing import Any

import casadi
import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Options
from nlpbench.solvers.casadi_plugin import Limits, limits_of
from nlpbench.solvers.ipopt.suffixes import Scaling

_IPOPT_DEFAULTS = {
    "obj_scaling_factor": 1.0,
    "bound_relax_factor": 1e-8,
    "constr_viol_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-2,
}


def scaled_options(options: Options, scaling: Scaling) -> dict[str, Any]:
    given = {**_IPOPT_DEFAULTS, **options}
    # These tolerances are meant for the unscaled constraints, so they must not get laxer.
    shrunk = scaling.g.min(initial=1.0)
    return given | {
        "nlp_scaling_method": "none",
        "obj_scaling_factor": given["obj_scaling_factor"] * scaling.cost,
        "bound_relax_factor": 0.0,  # `scaled_limits` does it
        "constr_viol_tol": given["constr_viol_tol"] * shrunk,
        "acceptable_constr_viol_tol": given["acceptable_constr_viol_tol"] * shrunk,
    }


def scaled_limits(nlp: Nlp, options: Options, scaling: Scaling) -> Limits:
    """IPOPT relaxes each limit a little, and does so before it scales."""
    given = {**_IPOPT_DEFAULTS, **options}

    def scaled(lower: Vector, upper: Vector, factors: Vector) -> tuple[Vector, Vector]:
        sizes = np.maximum(1.0, np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)))
        room = np.minimum(given["bound_relax_factor"] * sizes, given["constr_viol_tol"])
        room[:, lower == upper] = 0.0
        return (lower - room[0]) * factors, (upper + room[1]) * factors

    lbx, ubx, lbg, ubg = limits_of(nlp)
    return Limits(*scaled(lbx, ubx, scaling.x), *scaled(lbg, ubg, scaling.g))


def scaled_nlpsol(
    nlp: Nlp, scaling: Scaling, plugin: str, options: dict[str, Any], *, hessian: bool
) -> casadi.Function:
    """Like `nlp.functions.nlpsol`, with the variables and constraints scaled."""
    functions = nlp.functions
    y, p = casadi.MX.sym("x", scaling.x.size), casadi.MX.sym("p", 0)
    per_x, per_g = _diagonal(1 / scaling.x), _diagonal(scaling.g)
    x = per_x @ y
    f, bodies = map(casadi.densify, functions.values(x))
    g = per_g @ (bodies - casadi.DM(nlp.g_constant))
    gradient, jacobian = per_x @ functions.gradient(x), per_g @ functions.jacobian(x) @ per_x
    derivatives = {
        "grad_f": casadi.Function("nlp_grad_f", [y, p], [f, gradient]),
        "jac_g": casadi.Function("nlp_jac_g", [y, p], [g, jacobian]),
    }
    if hessian:
        weight, multipliers = casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", scaling.g.size)
        upper = per_x @ functions.hessian(x, p, weight, per_g @ multipliers) @ per_x
        inputs = [y, p, weight, multipliers]
        derivatives["hess_lag"] = casadi.Function("nlp_hess_l", inputs, [upper])
    return casadi.nlpsol(plugin, plugin, {"x": y, "f": f, "g": g}, options | derivatives)


def _diagonal(entries: Vector) -> casadi.DM:
    return casadi.DM(casadi.Sparsity.diag(entries.size), entries)
