"""Handing a point back to its model, with its multipliers."""

import warnings
from typing import Any

import numpy as np
import pyomo.environ as pyo

from nlpbench.compiler.assemble import nlp_of
from nlpbench.compiler.compile import walk_model
from nlpbench.compiler.names import names_of
from nlpbench.core.model import Point
from nlpbench.core.nlp import Nlp
from nlpbench.core.solver import Claim
from nlpbench.core.tolerances import Tolerances
from nlpbench.diagnosis.duals import Duals, duals_at
from nlpbench.errors import InputError, InputWarning, some_of
from nlpbench.referee.judge import Referee


def checked_duals(nlp: Nlp, point: Point, tolerances: Tolerances) -> Duals:
    """With a warning if the point is not stationary, since they then mean little."""
    if unknown := [name for name in nlp.variable_names if name not in point]:
        raise InputError(f"the model has variables that the point lacks: {some_of(unknown)}")
    x = np.array([point[name] for name in nlp.variable_names])
    duals = duals_at(nlp, x)
    judgement = Referee(nlp, tolerances).judge(Claim("limit", x, multipliers=duals.constraints))
    if judgement.verdict != "stationary":
        fault = judgement.remark or f"its stationarity is {judgement.stationarity:.2g}"
        note = f"the multipliers are only a best fit, since the point is not stationary: {fault}"
        warnings.warn(note, InputWarning, stacklevel=3)
    return duals


def load_point(model: Any, point: Point, tolerances: Tolerances) -> None:
    """Set the variables, and fill the suffixes that the `ipopt` executable fills.

    Every check comes before the first change.
    """
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        kind = type(model).__name__
        raise InputError(f"a point is loaded into a ConcreteModel or an instance, not a {kind}")
    everything = list(model.component_data_objects(pyo.Var))
    free = {
        name: v for name, v in zip(names_of(everything), everything, strict=True) if not v.fixed
    }
    if missing := [name for name in point if name not in free]:
        raise InputError(
            f"the point has variables that the model lacks or fixes: {some_of(missing)}"
        )
    walked = walk_model(model)
    if unknown := [name for name in walked.stored.variable_names if name not in point]:
        raise InputError(f"the model has variables that the point lacks: {some_of(unknown)}")

    suffixes = {
        name: suffix
        for name in ("dual", "ipopt_zL_out", "ipopt_zU_out")
        if isinstance(suffix := model.component(name), pyo.Suffix) and suffix.import_enabled()
    }
    if suffixes:
        nlp, form = nlp_of(walked.stored), walked.form
        duals = checked_duals(nlp, point, tolerances)
        presses_down = nlp.sign * duals.bounds > 0
        entries = {
            "dual": (form.constraints, duals.constraints, np.ones(nlp.g_lower.size)),
            "ipopt_zL_out": (form.variables, duals.bounds * presses_down, nlp.x_lower),
            "ipopt_zU_out": (form.variables, duals.bounds * ~presses_down, nlp.x_upper),
        }
        for name, suffix in suffixes.items():
            suffix.clear()
            for owner, value, limit in zip(*entries[name], strict=True):
                if np.isfinite(limit):
                    suffix[owner] = float(value) + 0.0
    for name, value in point.items():
        free[name].set_value(value, skip_validation=True)
