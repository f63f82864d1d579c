"""What the `ipopt` executable does, with the IPOPT that pip installs."""

import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import expr

from nlpbench.ampl.header import read_header
from nlpbench.ampl.limits import read_bytes
from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.assemble import nlp_of
from nlpbench.compiler.compile import walk_model
from nlpbench.core.nlp import Nlp
from nlpbench.errors import InputError
from nlpbench.solvers.ampl.executable import TRIAL_PROBLEM
from nlpbench.solvers.ampl.scratch_run import scratch_folder
from nlpbench.solvers.ipopt import call
from nlpbench.solvers.ipopt.library import LibrarySolver, Result
from nlpbench.solvers.ipopt.options import BASE_OPTIONS, library_version, option_kinds, refusal

# For any other ending, the executable writes no .sol file.
_SOLVE_RESULTS = {
    "Solve_Succeeded": (0, "Optimal Solution Found"),
    "Solved_To_Acceptable_Level": (1, "Solved To Acceptable Level."),
    "Feasible_Point_Found": (2, "Found feasible point for square problem."),
    "Infeasible_Problem_Detected": (
        200,
        "Converged to a locally infeasible point. Problem may be infeasible.",
    ),
    "Diverging_Iterates": (300, "Iterates diverging; problem might be unbounded."),
    "Maximum_Iterations_Exceeded": (400, "Maximum Number of Iterations Exceeded."),
    "Maximum_CpuTime_Exceeded": (401, "Maximum CPU Time Exceeded."),
    "Maximum_WallTime_Exceeded": (402, "Maximum Wallclock Time Exceeded."),
    "Search_Direction_Becomes_Too_Small": (500, "Search Direction becomes Too Small."),
    "Restoration_Failed": (501, "Restoration Phase Failed."),
    "Error_In_Step_Computation": (502, "Error in step computation."),
    "Invalid_Number_Detected": (550, "Invalid number in NLP function or derivative detected."),
}
# Each option that names a routine which a build may lack, and those routines.
_OPTIONAL_ROUTINES = {
    "linear_solver": r"(ma\d\d|pardiso|spral|wsmp)(?:mkl)?",
    "linear_system_scaling": r"(mc19)",
    "dependency_detector": r"(ma28|wsmp)",
    "nlp_scaling_method": r"(equilibration)-based",
}


def main(arguments: Sequence[str], environment: Mapping[str, str]) -> int:
    """Do what the executable does for these arguments, and return its exit status."""
    flags, stub, _ = call.split_call(arguments)
    banner = f"Ipopt {library_version()}"
    if "-v" in flags or "--version" in flags:
        _say(f"{banner} (from CasADi, through nlpbench), ASL(0)\n")
    elif "-=" in flags:
        names = sorted({*option_kinds(), *call.ALIASES, *call.AMPL_KEYWORDS})
        _say("\n".join(f"{name}  " for name in names))
    elif stub is None:
        _say("usage: ipopt [-v] [-=] [-s] stub [-AMPL] [keyword=value ...]")
        return 0 if "-?" in flags else 1
    else:
        assigned = call.assignments(arguments, environment)
        _say(f"{banner}: " + "".join(f"{name}={value}\n" for name, value in assigned))
        keywords = dict(assigned)
        halts = keywords.get("halt_on_ampl_error") == "yes"
        wants_sol = bool({"-AMPL", "-s"} & {*flags}) or keywords.get("wantsol", "").endswith(
            tuple("13579")
        )
        try:
            options = call.options_of_call(arguments, environment, Path.cwd())
            _solve(stub.removesuffix(".nl"), _for_this_build(options), wants_sol, halts)
        except InputError as error:
            _say(str(error))
            return 1
    return 0


def warm_up() -> None:
    """Solve once, so that all which is loaded or cached on first use is there."""
    with scratch_folder() as folder:
        (folder / "trial.nl").write_text(TRIAL_PROBLEM)
        main(["ipopt", str(folder / "trial"), "sb=yes", "print_level=0", "option_file_name="], {})


def _solve(stub: str, options: dict[str, Any], wants_sol: bool, halts: bool) -> None:
    path = Path(f"{stub}.nl")
    header, _ = read_header(path.name, read_bytes(path))
    binaries, *integers = map(len, header.integers)
    if binaries or any(integers):
        counts = f"{binaries} binary and {sum(integers)} integer variables"
        _say(f"==> Warning: Treating {counts} as continuous.\n")
    if header.objectives > 1:
        _say("There is more than one objective function in the AMPL model.")
        return
    nlp = _whole_problem(path)
    result = LibrarySolver(nlp, BASE_OPTIONS | {"sb": "no"} | options).solve(nlp.x_initial)
    if halts and result.failed_evaluations:
        raise InputError("Error evaluating the problem, and halt_on_ampl_error is set.")
    if wants_sol and result.ending in _SOLVE_RESULTS:
        Path(f"{stub}.sol").write_text(_sol_text(result, nlp.sign))


def _whole_problem(path: Path) -> Nlp:
    """The problem with every variable and every row of the file, in the file's order."""
    with warnings.catch_warnings(action="ignore"):
        model = read_nl(path, relax_integers=True)
    # The compiler would leave out a constant row, but not one with a variable in it.
    nothing = expr.MonomialTermExpression((0.0, next(iter(model.variables.values()))))
    for named in model.shared.values():
        if not expr.is_potentially_variable(named.expr):
            named.expr = expr.SumExpression([named.expr, nothing])
    return nlp_of(walk_model(model, keep_unused=True).stored)


def _for_this_build(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the routines that cannot be loaded here, and without their settings."""
    libraries: dict[str, Any] = {
        name: options[name] for name in ("hsllib", "pardisolib") if name in options
    }
    for option, routines in _OPTIONAL_ROUTINES.items():
        routine = re.fullmatch(routines, str(options.get(option)).lower())
        if routine and refusal({option: routine[0], "linear_scaling_on_demand": "no", **libraries}):
            _say(f"This IPOPT has no {routine[0]}, so {option} keeps its default.\n")
            dropped = option, routine[1]
            options = {name: each for name, each in options.items() if not name.startswith(dropped)}
    return options


def _sol_text(result: Result, sign: float) -> str:
    """The .sol file. AMPL's multipliers are the derivatives of the objective by the limits."""
    code, message = _SOLVE_RESULTS[result.ending]
    duals, x = -sign * result.multipliers, result.x
    lines: list[object] = [" ", f"Ipopt {library_version()}: {message}", "", "Options", 3, 1, 1, 0]
    lines += [duals.size, duals.size, x.size, x.size, *duals.tolist(), *x.tolist()]
    lines.append(f"objno 0 {code}")
    suffixes = {"ipopt_zU_out": -sign * result.z_upper, "ipopt_zL_out": sign * result.z_lower}
    for name, values in suffixes.items():
        places = np.flatnonzero(values)
        lines += [f"suffix 4 {places.size} {len(name) + 1} 0 0", name]
        lines += [f"{place} {values[place]}" for place in places]
    return "".join(f"{line}\n" for line in lines)


def _say(text: str) -> None:
    """Print without Python's buffer, to stay in order with IPOPT's log."""
    os.write(1, f"{text}\n".encode(errors="replace"))


if __name__ == "__main__":
    sys.exit(main(sys.argv, os.environ))
