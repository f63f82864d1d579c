"""CasADi's copy of IPOPT, called through IPOPT's own C interface (IpStdCInterface.h).

CasADi's interface cannot pass scaling factors, and merges the multipliers of a variable's two
bounds into one number. This one passes all that the `ipopt` executable does.
"""

import ctypes
from collections import Counter
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import EVALUATIONS, Options
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.solvers.casadi_plugin import limits_of
from nlpbench.solvers.ipopt.options import uses_hessian
from nlpbench.solvers.ipopt.suffixes import SCALING, asks_for_scaling, suffixes_in_use
from nlpbench.solvers.iterates import Report
from nlpbench.solvers.memory import raising_memory_errors

_ENDINGS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
    -100: "Unrecoverable_Exception",
    -101: "NonIpopt_Exception_Thrown",
    -102: "Insufficient_Memory",
}
_FILES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")

# A signature has a letter for each argument. Python passes an array or a callback as a pointer.
_C_TYPES: dict[str, Any] = {"b": c_bool, "d": c_double, "i": c_int, "p": c_void_p, "s": c_char_p}
_FUNCTIONS = {
    "CreateIpoptProblem": (c_void_p, "ippippiiippppp"),
    "FreeIpoptProblem": (None, "p"),
    "AddIpoptStrOption": (c_bool, "pss"),
    "AddIpoptNumOption": (c_bool, "psd"),
    "AddIpoptIntOption": (c_bool, "psi"),
    "SetIpoptProblemScaling": (c_bool, "pdpp"),
    "SetIntermediateCallback": (c_bool, "pp"),
    "GetIpoptCurrentIterate": (c_bool, "pbipppipp"),
    "IpoptSolve": (c_int, "pppppppp"),
}


@dataclass(frozen=True, eq=False)
class Result:
    """The end of one solve. The multipliers have IPOPT's own signs, and belong to the cost."""

    ending: str
    x: Vector
    cost: float
    multipliers: Vector
    z_lower: Vector
    z_upper: Vector
    iterations: list[int]
    """The number of each iterate. A restoration phase begins by repeating one."""
    evaluations: dict[str, int]
    failed_evaluations: int


class LibrarySolver:
    """IPOPT on one problem, with the suffixes that its typed options ask for."""

    def __init__(self, nlp: Nlp, options: Options, report: Report | None = None) -> None:
        self._nlp, self._options, self._report = nlp, options, report
        self._suffixes = suffixes_in_use(nlp, options)
        functions, self._g_constant = nlp.functions, nlp.g_constant
        self._values = BufferedFunction(functions.values)
        self._gradient = BufferedFunction(functions.gradient)
        self._jacobian = BufferedFunction(functions.jacobian)
        self._jacobian_places = _places(functions.jacobian)
        if nlp.g_lower.size and not self._jacobian_places.size:
            self._jacobian_places = np.zeros((2, 1), np.intc)  # the interface demands an entry
        self._hessian_places = np.zeros((2, 0), np.intc)
        if uses_hessian(options):
            self._hessian = BufferedFunction(functions.hessian)
            self._hessian_places = _places(functions.hessian)
        # In the order of CreateIpoptProblem. C holds no reference to them, so this object does.
        self._callbacks = [
            self._callback("ipbpp", self._eval_f),
            self._callback("ipbipp", self._eval_g),
            self._callback("ipbpp", self._eval_grad_f),
            self._callback("ipbiipppp", self._eval_jac_g),
            self._callback("ipbdipbipppp", self._eval_h),
        ]
        self._on_iterate = self._callback("iiddddddddip", self._intermediate)

    def solve(self, start: Vector) -> Result:
        """Raises InputError if IPOPT refuses an option."""
        ipopt, x, cost = _library(), np.array(start, float), np.full(1, np.nan)
        self._calls: Counter[str] = Counter()
        self._iterations: list[int] = []
        self._error: BaseException | None = None
        self._point = b""
        limits = [np.array(limit, float) for limit in limits_of(self._nlp)]
        sizes = self._jacobian_places.shape[1], self._hessian_places.shape[1]
        lbx, ubx, lbg, ubg = (limit.ctypes for limit in limits)
        self._problem = problem = ipopt.CreateIpoptProblem(
            x.size, lbx, ubx, self._g_constant.size, lbg, ubg, *sizes, 0, *self._callbacks
        )
        try:
            self._configure()
            duals = self._starting_multipliers()
            pointers = (each.ctypes for each in duals)
            with raising_memory_errors() as self._check_memory:
                code = ipopt.IpoptSolve(problem, x.ctypes, None, cost.ctypes, *pointers, None)
        finally:
            ipopt.FreeIpoptProblem(problem)
        if self._error:
            raise self._error
        counts = {kind: self._calls[kind] for kind in EVALUATIONS}
        ending = _ENDINGS.get(code, "Internal_Error")
        return Result(
            ending, x, float(cost[0]), *duals, self._iterations, counts, self._calls["failed"]
        )

    def _configure(self) -> None:
        ipopt, problem = _library(), self._problem
        for name, value in self._options.items():
            if isinstance(value, str):
                is_taken = ipopt.AddIpoptStrOption(problem, name.encode(), value.encode())
            else:
                add = ipopt.AddIpoptIntOption if isinstance(value, int) else ipopt.AddIpoptNumOption
                is_taken = add(problem, name.encode(), value)
            if not is_taken:
                raise InputError(f"IPOPT refuses {name}={value}")
        ipopt.SetIntermediateCallback(problem, self._on_iterate)
        if asks_for_scaling(self._options):
            n, m = self._nlp.x_lower.size, self._g_constant.size
            given = self._suffixes.get(SCALING, np.ones(n + m + 1))
            factors = np.where(given > 0, given, 1.0)  # only the objective's may be negative
            of_cost = given[-1] if given[-1] < 0 else factors[-1]
            ipopt.SetIpoptProblemScaling(problem, of_cost, factors.ctypes, factors[n:].ctypes)

    def _starting_multipliers(self) -> tuple[Vector, Vector, Vector]:
        """Those of the constraints and of both bounds, with the executable's defaults and signs."""
        n, m, sign = self._nlp.x_lower.size, self._g_constant.size, self._nlp.sign

        def given(name: str, part: slice, factor: float, default: Vector) -> Vector:
            values = self._suffixes.get(name, np.empty(0))[part]
            return default if np.isnan(values).all() else factor * np.nan_to_num(values)

        return (
            given("dual", slice(n, n + m), -sign, np.zeros(m)),
            given("ipopt_zL_in", slice(n), sign, np.ones(n)),
            given("ipopt_zU_in", slice(n), -sign, np.ones(n)),
        )

    def _callback(self, signature: str, function: Callable[..., bool]) -> Any:
        """An exception cannot pass through C, so it stops the solve and is raised afterwards."""

        def guarded(*arguments: Any) -> bool:
            try:
                self._check_memory()
                return self._error is None and function(*arguments)
            except BaseException as error:
                self._error = error
                return False

        return CFUNCTYPE(c_bool, *(_C_TYPES[letter] for letter in signature))(guarded)

    def _values_at(self, n: int, x: int) -> dict[str, Vector]:
        if (point := ctypes.string_at(x, 8 * n)) != self._point:
            self._values(x=np.frombuffer(point))
            self._point = point
        return self._values.outputs

    def _eval_f(self, n: int, x: int, _new: bool, out: int, _data: None) -> bool:
        return self._answer("objective", self._values_at(n, x)["f"], out)

    def _eval_g(self, n: int, x: int, _new: bool, _m: int, out: int, _data: None) -> bool:
        return self._answer("constraint", self._values_at(n, x)["g"] - self._g_constant, out)

    def _eval_grad_f(self, n: int, x: int, _new: bool, out: int, _data: None) -> bool:
        return self._answer("gradient", self._gradient(x=_vector(x, n))["gradient"], out)

    def _eval_jac_g(self, n: int, x: int, *rest: Any) -> bool:
        *_, size, rows, columns, out, _ = rest
        if not out:
            return _give_places(self._jacobian_places, rows, columns)
        entries = self._jacobian(x=_vector(x, n))["jacobian"]
        return self._answer("jacobian", entries if entries.size else np.zeros(size), out)

    def _eval_h(self, n: int, x: int, _new: bool, weight: float, m: int, *rest: Any) -> bool:
        multipliers, *_, rows, columns, out, _ = rest
        if not out:
            return _give_places(self._hessian_places, rows, columns)
        outputs = self._hessian(x=_vector(x, n), lam_f=weight, lam_g=_vector(multipliers, m))
        return self._answer("hessian", outputs["triu_hess_gamma_x_x"], out)

    def _answer(self, kind: str, values: Vector, out: int) -> bool:
        self._calls[kind] += 1
        ctypes.memmove(out, values.ctypes.data, values.nbytes)
        is_defined = bool(np.isfinite(values).all())
        self._calls["failed"] += not is_defined
        return is_defined

    def _intermediate(self, _mode: int, iteration: int, *_progress: Any) -> bool:
        self._iterations.append(iteration)
        if self._report:
            x, m = np.empty(self._nlp.x_lower.size), self._g_constant.size
            unscaled_point = False, x.size, x.ctypes, None, None, m, None, None
            if _library().GetIpoptCurrentIterate(self._problem, *unscaled_point):
                self._report(x)
        return True


def _vector(address: int, size: int) -> Vector:
    return np.frombuffer(ctypes.string_at(address, 8 * size))


def _places(function: casadi.Function) -> Any:
    """The row and the column of each nonzero of a function's matrix."""
    return np.array(function.sparsity_out(0).get_triplet(), np.intc)


def _give_places(places: Any, rows: int, columns: int) -> bool:
    for indices, out in zip(places, (rows, columns), strict=True):
        ctypes.memmove(out, indices.ctypes.data, indices.nbytes)
    return True


@cache
def _library() -> ctypes.CDLL:
    folder = Path(casadi.__file__).parent
    found = [folder / name for name in _FILES if (folder / name).exists()]
    # Loading CasADi's plug-in also finds the libraries that IPOPT needs.
    if not (casadi.has_nlpsol("ipopt") and found):
        raise UnsupportedError("this CasADi has no IPOPT of its own; its wheel does: use pip")
    library = ctypes.CDLL(str(found[0]))
    for name, (result, signature) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, [_C_TYPES[letter] for letter in signature]
    return library
