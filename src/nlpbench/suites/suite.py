"""What the user asked to run, before any model or solver has been opened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nlpbench.core.model import Params, Reference
from nlpbench.core.solver import Options
from nlpbench.core.source import Source
from nlpbench.suites.selection import Condition

MOST_PROBLEMS = 100_000


@dataclass(frozen=True)
class ProblemRequest:
    source: Source
    origin: str
    """Where it was asked for, for messages."""
    name: str | None = None
    stem: str | None = None
    """What a made-up name starts with, in place of the model's name."""
    params: Params = field(default_factory=dict)
    varied: tuple[str, ...] = ()
    """The parameters, as written, that set it apart from the rest of its grid or table."""
    reference: Reference | None = None
    must_load: bool = False
    """Whether a broken file stops the run, rather than becoming a row."""
    in_folder: bool = False
    table: str = ""
    """The table of instances that it is a row of."""
    where: tuple[Condition, ...] = ()
    """What its suite file asks of it."""
    or_where: tuple[tuple[Condition, ...], ...] = ()
    """The same for each other entry that reaches this problem. It need only pass one."""
    may_cache: bool = True

    @property
    def columns(self) -> tuple[str, ...]:
        return self.varied if self.table else ()


@dataclass(frozen=True)
class SolverRequest:
    source: Source
    label: str | None
    """None stands for the solver's own name."""
    options: Options = field(default_factory=dict)
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    suite_file: str = ""
    table: str = ""
    """The name of its table in the suite file, which a `grid` shares among several solvers."""


@dataclass(frozen=True)
class Suite:
    problems: tuple[ProblemRequest, ...]
    solvers: tuple[SolverRequest, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those fields of `RunSettings` that were set."""
    references: tuple[Path | Mapping[str, float | None], ...] = ()
    description: str = ""
    declared: Mapping[str, Any] = field(default_factory=dict)
    """The settings as the suite files give them, before any override."""
