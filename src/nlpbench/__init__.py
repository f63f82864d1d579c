"""A benchmark harness for nonlinear programs: solvers make claims, and a referee judges them.

The names in `__all__` are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nlpbench.core.model import Model, Reference, Size, Thesis
    from nlpbench.core.nlp import Nlp
    from nlpbench.core.solver import Claim, Settings, Solver
    from nlpbench.errors import InputError, InputWarning, UnsupportedError
    from nlpbench.gate.check import check
    from nlpbench.report.side_by_side import compare
    from nlpbench.runner.catalogue import catalogue
    from nlpbench.runner.conformance import check_solver
    from nlpbench.runner.load_problem import load_problem
    from nlpbench.runner.replay import replay
    from nlpbench.runner.results import Results, load_results
    from nlpbench.runner.run import run
    from nlpbench.runner.verify import verify
    from nlpbench.runner.write_report import write_report

__all__ = [
    "Claim",
    "InputError",
    "InputWarning",
    "Model",
    "Nlp",
    "Reference",
    "Results",
    "Settings",
    "Size",
    "Solver",
    "Thesis",
    "UnsupportedError",
    "catalogue",
    "check",
    "check_solver",
    "compare",
    "load_problem",
    "load_results",
    "replay",
    "run",
    "verify",
    "write_report",
]

# Imported on first use, so that `nlpbench --help` and the pytest plug-in start at once.
_HOMES = {
    "errors": ("InputError", "InputWarning", "UnsupportedError"),
    "runner.replay": ("replay",),
    "runner.load_problem": ("load_problem",),
    "runner.run": ("run",),
    "gate.check": ("check",),
    "core.nlp": ("Nlp",),
    "core.model": ("Model", "Reference", "Size", "Thesis"),
    "runner.verify": ("verify",),
    "report.side_by_side": ("compare",),
    "runner.write_report": ("write_report",),
    "runner.results": ("Results", "load_results"),
    "runner.conformance": ("check_solver",),
    "core.solver": ("Claim", "Settings", "Solver"),
    "runner.catalogue": ("catalogue",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
