"""IPOPT's options, as the library itself describes and checks them."""

import re
from functools import cache
from typing import Any

from nlpbench.core.solver import Options
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.casadi_plugin import try_options
from nlpbench.solvers.ipopt.log import complaint
from nlpbench.solvers.ipopt.options_file import FILE_OPTION, options_in_file, without_file
from nlpbench.solvers.ipopt.suffixes import asks_for_scaling
from nlpbench.solvers.options import as_type, yes_or_no

BASE_OPTIONS = {
    "sb": "yes",
    # Neither an ipopt.opt in the working folder nor IPOPT_DEFAULT_LINEAR_SOLVER may change results.
    "option_file_name": "",
    "linear_solver": "mumps",
}

_DOCUMENTED = re.compile(r"\\anchor OPT_(\w+)\n.*?this (real|integer|string) option", re.DOTALL)
_KINDS = {"real": float, "integer": int, "string": str}


def typed_options(options: Options) -> dict[str, Any]:
    """The options with those of their file, which IPOPT would not let override CasADi's."""
    merged = options_in_file(options) | without_file(options)
    return {name: _typed(name, value) for name, value in merged.items()}


def check_options(options: Options) -> None:
    typed = typed_options(options)
    if asks_for_scaling(typed):
        typed["nlp_scaling_method"] = "none"  # the trial has no factors to give
    if not typed or not refusal(typed):
        return
    # All together first, since one option may need another, as linear_solver needs hsllib.
    accepted: dict[str, Any] = {}
    for name, value in typed.items():
        accepted[name] = value
        if not (cause := refusal(accepted)):
            continue
        place = "" if name in options else f"{options[FILE_OPTION]}: "
        if "No such IPOPT option" in cause:
            raise InputError(place + unknown_name("IPOPT option", name, option_kinds()))
        raise InputError(f"{place}IPOPT refuses {name}={value}: {cause}")


def uses_hessian(options: Options) -> bool:
    return str(options.get("hessian_approximation", "exact")).lower() == "exact"


def is_documented(name: str) -> bool:
    return name.rpartition(".")[2] in option_kinds()


@cache
def library_version() -> str:
    banner = re.search(r"Ipopt version ([\w.]+)", try_options("ipopt", BASE_OPTIONS).output)
    return banner[1] if banner else "unknown"


def _typed(name: str, value: object) -> Any:
    # A prefix, as in resto.tol, limits an option to one phase. A few options are undocumented.
    kind = option_kinds().get(name.rpartition(".")[2])
    if kind in (int, float):
        return as_type(kind, name, value)
    return yes_or_no(value) if kind is None else str(yes_or_no(value))


@cache
def option_kinds() -> dict[str, type]:
    manual = {
        "print_options_documentation": "yes",
        "print_advanced_options": "yes",
        "print_options_mode": "doxygen",
        "max_iter": 0,
    }
    text = try_options("ipopt", BASE_OPTIONS | manual).output
    return {name: _KINDS[kind] for name, kind in _DOCUMENTED.findall(text)}


def refusal(options: Options) -> str:
    """Why IPOPT cannot work with these options, if it cannot."""
    # It looks for a linear solver only once it solves, and says why that failed from level 1 up.
    level = options.get("print_level") or 1
    trial = try_options("ipopt", {**BASE_OPTIONS, **options, "print_level": level})
    if trial.error or trial.stats["return_status"] in ("Invalid_Option", "Unrecoverable_Exception"):
        return complaint(trial.output) or trial.error or "the option is not valid in this build"
    return ""
