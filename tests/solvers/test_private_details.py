"""What the solvers and the compiler take from CasADi and Pyomo beyond their documented interfaces.

When an upgrade breaks one of these, the test's name says which, and its docstring who needs it.
"""

import ctypes
import sys

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core import expr

from nlpbench.solvers.casadi_plugin import try_options
from nlpbench.solvers.ipopt import library, options
from nlpbench.solvers.uno import options as uno_options

X = casadi.SX.sym("x")
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}


def test_casadis_wheel_holds_ipopts_c_interface():
    """solvers/ipopt/library.py, which also takes its numbers for doubles and C ints."""
    version = [ctypes.c_int() for _ in range(3)]
    library._library().GetIpoptVersion(*map(ctypes.byref, version))
    assert ".".join(str(part.value) for part in version) == options.library_version()


def test_ipopt_lists_the_types_of_its_options_for_doxygen():
    """solvers/ipopt/options.py."""
    kinds = options.option_kinds()
    assert [kinds["tol"], kinds["max_iter"], kinds["mu_strategy"]] == [float, int, str]


def test_casadi_prints_ipopts_log_through_pythons_stdout():
    """solvers/ipopt/options.py and in_process.py, which read it."""
    assert "EXIT: Optimal Solution Found." in try_options("ipopt", options.BASE_OPTIONS).output


def test_casadis_wheel_holds_unos_c_interface_and_its_table_of_options():
    """solvers/uno/options.py, which calls a C++ function by its mangled name."""
    assert uno_options.default_max_iterations() > 0
    assert "max_iterations" in uno_options._names()


def test_nlpsol_takes_its_derivatives_from_the_cache_by_name():
    """core/functions.py."""
    p = casadi.SX.sym("p", 0)
    ours = casadi.Function("nlp_grad_f", [X, p], [X**2, 7], ["x", "p"], ["f", "grad_f_x"])
    cache = {"cache": {"nlp_grad_f": ours}}
    solver = casadi.nlpsol("solver", "ipopt", {"x": X, "f": X**2}, QUIET | cache)
    assert solver.get_function("nlp_grad_f")(1, [])[1] == 7


def test_a_buffers_counters_run_on_from_solve_to_solve():
    """solvers/casadi_plugin.py, which subtracts them."""
    solver = casadi.nlpsol("solver", "ipopt", {"x": X, "f": (X - 1) ** 4}, QUIET)
    buffer, solve = solver.buffer()
    limits = {"lbx": np.array([-9.0]), "ubx": np.array([9.0])}
    for name, limit in limits.items():
        buffer.set_arg(solver.index_in(name), limit.data)
    counts = []
    for _ in range(2):
        solve()
        counts.append(buffer.stats()["n_call_nlp_f"])
    assert counts[1] == 2 * counts[0] > 0


def test_casadi_can_be_kept_from_simplifying():
    """compiler/operations.py."""
    from nlpbench.compiler.operations import as_written

    with as_written():
        square = casadi.SX.unary(casadi.OP_SQ, casadi.SX.unary(casadi.OP_SQRT, X))
    assert square.op() == casadi.OP_SQ


def test_a_pyomo_node_evaluates_itself_with_apply_operation():
    """compiler/cross_check.py."""
    assert expr.PowExpression((1, 1))._apply_operation([2, 3]) == 8


def test_a_component_uid_lists_its_steps_in_cids():
    """compiler/to_pyomo.py."""
    assert pyo.ComponentUID("part[1].x[a,2]")._cids == (("part", (1,)), ("x", ("a", 2)))


def test_index_repr_writes_an_index_as_a_name_has_it():
    """compiler/names.py."""
    from pyomo.core.base.component_namer import index_repr

    m = pyo.ConcreteModel()
    m.x = pyo.Var([("a,b", 2)])
    assert m.x["a,b", 2].name == "x" + index_repr(("a,b", 2))


@pytest.mark.parametrize("kind", ["NamedVariables", "NamedConstraints"])
def test_component_data_class_makes_the_members_and_they_know_their_index(kind):
    """ampl/components.py."""
    from nlpbench.ampl import components

    m = pyo.ConcreteModel()
    m.x, m.named = pyo.Var(), getattr(components, kind)(["x[1]"])
    if kind == "NamedConstraints":
        m.named["x[1]"] = m.x <= 1
    assert m.named["x[1]"].name == "x[1]"


@pytest.mark.skipif(sys.platform != "linux", reason="needs errno of Linux's C library")
def test_a_refused_allocation_shows_in_errno():
    """solvers/memory.py."""
    from nlpbench.solvers.memory import raising_memory_errors

    malloc = ctypes.CDLL(None).malloc
    with pytest.raises(MemoryError), raising_memory_errors():
        malloc(ctypes.c_size_t(2**63))
