"""The suffixes of a model that IPOPT reads: scaling factors and starting multipliers."""

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Options
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.solvers.options import as_type, yes_or_no

SCALING = "scaling_factor"
_MULTIPLIERS = ("dual", "ipopt_zL_in", "ipopt_zU_in")


def asks_for_scaling(options: Options) -> bool:
    return str(options.get("nlp_scaling_method")).lower() == "user-scaling"


def asks_for_warm_start(options: Options) -> bool:
    return str(yes_or_no(options.get("warm_start_init_point"))).lower() == "yes"


def suffixes_in_use(nlp: Nlp, options: Options) -> dict[str, Vector]:
    """The stored suffixes that IPOPT reads with these options."""
    names = [SCALING] if asks_for_scaling(options) else []
    if asks_for_warm_start(options):
        names += _MULTIPLIERS
    used = {name: nlp.stored.suffixes[name] for name in names if name in nlp.stored.suffixes}
    for name, values in used.items():
        if (bad := np.isinf(values)).any():
            owners = *nlp.variable_names, *nlp.constraint_names, nlp.stored.objective_name
            raise InputError(f"the {name} of {owners[bad.argmax()]} must be a finite number")
    return used


def refuse_reversed_sense(nlp: Nlp, options: Options) -> None:
    """Refuse a negative factor of the objective, with which IPOPT solves another problem."""
    option = "obj_scaling_factor"
    factors = {option: as_type(float, option, options.get(option, 1.0))}
    if (scaling := suffixes_in_use(nlp, options).get(SCALING)) is not None:
        factors[f"the {SCALING} of {nlp.stored.objective_name}"] = scaling[-1]
    if len(negative := [name for name, factor in factors.items() if factor < 0]) == 1:
        raise UnsupportedError(
            f"{negative[0]} is negative, which makes IPOPT "
            f"{'maximize' if nlp.sense == 'min' else 'minimize'}; make it positive, and change "
            "the sense of the objective instead"
        )
