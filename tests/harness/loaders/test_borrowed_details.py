"""Undocumented details of Python, Pyomo and IPython that running a user's file leans on.

After an upgrade, a failure here names what has changed.
"""

import inspect
import multiprocessing.util
import subprocess
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import pool

import pyomo.environ as pyo
import pytest
from IPython.core import interactiveshell
from IPython.core.compilerop import CachingCompiler
from IPython.core.magics.execution import ExecutionMagics
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common.config import AutoUpdateConfig
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.opt.parallel.local import SolverManager_Serial
from pyomo.opt.solver import SystemCallSolver

Shell = interactiveshell.InteractiveShell
USES = [
    (threading, "def _shutdown()"),
    (multiprocessing.util, "def _exit_function("),
    (ThreadPoolExecutor, "self._initializer = initializer"),
    (ThreadPoolExecutor, "self._initargs = initargs"),
    (ProcessPoolExecutor, "self._initializer = initializer"),
    (ProcessPoolExecutor, "self._initargs = initargs"),
    (pool.Pool.apply_async, "self._taskqueue.put(([(result._job, 0, func, args, kwds)], None))"),
    (pool.Pool.imap, "result._set_length"),
    (pool.ApplyResult, "self._cache = pool._cache"),
    (pool.ApplyResult, "def _set(self, i, obj)"),
    (subprocess.Popen, 'sys.audit("subprocess.Popen", executable, args, cwd, env)'),
    (SolverManager_Serial, "def _perform_queue(self, ah, *args, **kwds)"),
    (SystemCallSolver, "def set_executable(self, name=None, validate=True)"),
    (type(pyo.SolverFactory), "def __call__(self, _name=None, **kwds)"),
    (CachingCompiler, "def get_code_name("),
    (Shell, "def safe_execfile_ipy(self, fname"),
    (Shell, "def showtraceback("),
    (Shell, "def show_usage_error("),
    (Shell, "def getoutput("),
    (Shell, "def enable_matplotlib("),
    (ExecutionMagics, "<timed exec>"),
    (ExecutionMagics, "self.shell.safe_execfile_ipy("),
]


@pytest.mark.parametrize(("owner", "text"), USES, ids=[text for _, text in USES])
def test_the_source_still_has(owner, text):
    whole = owner if inspect.isfunction(owner) else inspect.getmodule(owner)
    assert text in inspect.getsource(whole)


@pytest.mark.parametrize(
    ("name", "kind"), [("asl", "ASL"), ("pyros", "PyROS"), ("_neos", "NEOSRemoteSolver")]
)
def test_solvers_that_are_known_by_their_class_names(name, kind):
    if name == "pyros":
        pytest.importorskip("pyomo.contrib.pyros")
    assert pyo.SolverFactory.get_class(name).__name__ == kind


def test_an_unknown_name_gives_an_unknown_solver_or_none():
    assert isinstance(pyo.SolverFactory("no_such_solver"), UnknownSolver)
    assert appsi.SolverFactory("no_such_solver") is None


@pytest.mark.parametrize("config", [appsi.UpdateConfig, AutoUpdateConfig])
def test_a_persistent_solver_follows_its_model_by_these_switches(config):
    switches = {name: on for name, on in config().items() if name.startswith(("check", "update"))}
    assert "update_constraints" in switches
    assert all(switches.values())


def test_the_newer_interface_scales_the_model_as_it_writes_it():
    assert Ipopt().config.writer_config["scale_model"] is True
