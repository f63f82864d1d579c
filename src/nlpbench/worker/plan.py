"""A run with every name and parameter settled, and the pieces of work that it is cut into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from nlpbench.core.model import Params, Point, Reference
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Options, Route, Status
from nlpbench.core.source import Source
from nlpbench.results.rows import Run


@dataclass(frozen=True)
class Failure:
    """Why solves have no answer."""

    status: Status
    message: str
    scope: Literal["problem", "solver"] = "problem"
    """Whether it holds for every solver on the problem, or for one."""


@dataclass(frozen=True)
class Problem:
    name: str
    source: Source
    params: Params
    reference: Reference | None = None
    fingerprint: str = ""
    needs: frozenset[Path] = frozenset()
    """The user's files that it is built from."""
    failure: Failure | None = None
    """Set if it is already known not to load."""
    has_figure: bool = False
    signature: tuple[float, ...] = ()
    """Of the compiled problem, if the user's code builds it."""


@dataclass(frozen=True)
class SolverSetup:
    label: str
    source: Source
    options: Options
    vary: Mapping[str, Sequence[Any]]
    version: str
    takes_start: bool
    analytic: bool
    fingerprint: str
    needs: frozenset[Path]
    bound_only: bool
    route: Route

    def options_for(self, start: int) -> Options:
        varied = {name: values[start % len(values)] for name, values in self.vary.items()}
        return {**self.options, **varied}


@dataclass(frozen=True)
class Plan:
    problems: tuple[Problem, ...]
    solvers: tuple[SolverSetup, ...]
    settings: RunSettings
    description: str = ""


@dataclass(frozen=True)
class Batch:
    """Some starts of one solver on one problem."""

    problem: Problem
    solver: SolverSetup
    starts: Sequence[int]
    settings: RunSettings
    log: bool = False


Solved = tuple[Run, Point | None]
"""A row, with its point if that is the best of its batch so far."""
