import inspect
import shutil
from dataclasses import replace
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest

from nlpbench import InputError, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances
from nlpbench.loaders.plugins import installed_model, installed_solver
from nlpbench.referee.judge import Referee
from nlpbench.solvers.ipopt.executable import find_ipopt

EXTRAS = {"pounce": "pounce", "scip": "pyscipopt"}


@pytest.fixture(scope="session")
def solver_named():
    """An installed solver. The test is skipped if that needs an extra or a missing executable."""

    def look_up(name):
        if name.startswith("ampl:"):
            program = name.removeprefix("ampl:")
            path = shutil.which(program) or pytest.skip(f"needs {program} on PATH")
            return installed_solver("ampl").with_path(path)
        if name == "ipopt-exe":
            try:
                find_ipopt()
            except InputError:
                pytest.skip("needs the ipopt executable")
        if name in EXTRAS and find_spec(EXTRAS[name]) is None:
            pytest.skip(f"needs the extra {name}")
        return installed_solver(name)

    return look_up


@pytest.fixture(scope="session")
def prepared(solver_named):
    """A solver's function for each start, made as the harness makes it."""

    def prepare(solver, nlp, options=None, **settings):
        solver = solver_named(solver) if isinstance(solver, str) else solver
        return solver.prepare(nlp, Settings({**solver.options, **(options or {})}, **settings))

    return prepare


@pytest.fixture(scope="session")
def solved(prepared):
    """The claim from the model's own start, and the referee's judgement of it."""

    def solve(solver, problem, options=None, **settings):
        nlp = compile_model(problem) if isinstance(problem, pyo.ConcreteModel) else problem
        claim = prepared(solver, nlp, options, **settings)(nlp.x_initial.copy())
        return claim, Referee(nlp, Tolerances()).judge(claim)

    return solve


@pytest.fixture(scope="session")
def compiled():
    """An installed model, compiled."""

    def compile_installed(name, **params):
        build = installed_model(name).build
        arguments = inspect.signature(build).bind(**params)
        arguments.apply_defaults()
        return replace(compile_model(build(**params)), model_name=name, params=arguments.arguments)

    return compile_installed


@pytest.fixture(scope="session")
def hs071(compiled):
    return compiled("hs071")
