"""A run with every name and parameter settled, and the pieces of work that it is cut into."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from nlpbench.core.blob import Blob
from nlpbench.core.model import DEFAULT_SOLVERS, Params, Reference, Size, SolveSummary, Thesis
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Options, Proof, Route, Status
from nlpbench.core.source import Source
from nlpbench.files.digest import digest
from nlpbench.files.table import Cell
from nlpbench.results.manifest import OptimumRecord
from nlpbench.suites.suite import ProblemRequest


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
    """A few numbers that identify the compiled problem. Empty until it has been built."""
    size: Size | None = None
    credit: str = ""
    thesis: Thesis | None = None
    script_options: Options = field(default_factory=dict)
    """The IPOPT options that its script sets."""
    optima: Mapping[str, OptimumRecord] = field(default_factory=dict)
    """The second-order tests that a resumed folder already holds, by solver label."""
    proof: Proof = ""
    identity: Mapping[str, float] = field(default_factory=dict)

    relaxed_integers: int = 0
    equalities: int | None = None
    drawn_variables: tuple[str, ...] = ()
    other_files: frozenset[Path] = frozenset()
    """Further files that it reads, which the signature guards in place of the fingerprint."""
    stored: Blob | None = None
    """Its `StoredProblem`. One from a user's code always has it, and is never built again."""
    drawn_starts: Blob | None = None
    """The starts of the sampler in a user's code."""
    pickles: Mapping[Literal["params", "figure", "pyomo"], Blob] = field(default_factory=dict)
    """What else a user's code has for a plug-in or the report. These last only for the run."""
    needs_model: bool = True
    """Whether an installed model has a sampler, or defaults that `params` cannot hold."""
    may_cache: bool = True

    @property
    def key(self) -> Hashable:
        """Equal for problems that compile alike, whatever their names."""
        content = self.stored.digest if self.stored and self.source.is_users_code else ""
        return self.source, repr(self.params), content


@dataclass(frozen=True)
class Examined:
    request: ProblemRequest
    problem: Problem
    """Not yet named."""
    given: Mapping[str, Any]
    """The parameters that the user set, under their right names."""
    varied: tuple[str, ...]
    default_solvers: tuple[str, ...] = DEFAULT_SOLVERS
    solve: SolveSummary | None = None
    """The solve of a script that the problem was taken from."""
    stopped_by: str = ""
    """What ended that script afterwards, when a later solve might have been meant."""
    builder: str = ""
    """The function that made that solve, if nlpbench called it, and not the script."""


def unopened(request: ProblemRequest, failure: Failure) -> Examined:
    """A problem whose file did not get as far as naming its parameters."""
    given = {key: v.text if isinstance(v, Cell) else v for key, v in request.params.items()}
    needs = frozenset(filter(None, (request.source.path, request.source.data)))
    problem = Problem("", request.source, given, request.reference, digest(needs), needs, failure)
    return Examined(request, problem, given, request.varied)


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
    option_files: str
    """A fingerprint of the files that its options name."""
    takes_script_options: bool = False

    def options_for(self, start: int) -> Options:
        varied = {name: values[start % len(values)] for name, values in self.vary.items()}
        return {**self.options, **varied}


@dataclass(frozen=True)
class Plan:
    problems: tuple[Problem, ...]
    solvers: tuple[SolverSetup, ...]
    settings: RunSettings
    description: str = ""
    suite_settings: Mapping[str, Any] = field(default_factory=dict)
    """The settings as the suite files gave them, whether or not they were overridden."""
    where: tuple[str, ...] = ()
    deselected: frozenset[str] = frozenset()
    """The problems that a selection left out."""

    @property
    def own_blobs(self) -> list[Blob]:
        """What a results folder keeps of the problems that came from users' code."""
        own = (problem for problem in self.problems if problem.source.is_users_code)
        return [blob for problem in own for blob in (problem.stored, problem.drawn_starts) if blob]


@dataclass(frozen=True)
class Batch:
    """Some starts of one solver on one problem."""

    problem: Problem
    solver: SolverSetup
    starts: Sequence[int]
    settings: RunSettings
    log: bool = False
    best_so_far: tuple[float, int] = (math.inf, 0)
    """The cost and the start that a point must beat to become this solver's best."""
    is_last: bool = False
    """Whether no other start of this problem is waiting."""

    def ends_problem(self, start: int) -> bool:
        """Whether this is the last solve of the problem that the worker expects."""
        return self.is_last and start == self.starts[-1]

    def options_for(self, start: int) -> Options:
        from_script = self.problem.script_options if self.solver.takes_script_options else {}
        return {**self.solver.options_for(start), **from_script}
