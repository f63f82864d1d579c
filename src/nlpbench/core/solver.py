"""What a solver is to the harness, what it is given and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, get_args

from nlpbench.errors import unknown_name

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from nlpbench.core.nlp import Nlp, Vector

Status = Literal[
    "converged",
    "acceptable",
    "infeasible",
    "unbounded",
    "limit",
    "timeout",
    "crash",
    "error",
    "unsupported",
]
STATUSES: tuple[Status, ...] = get_args(Status)
SUCCESSES: tuple[Status, ...] = ("converged", "acceptable")

Proof = Literal["", "infeasible", "unbounded", "bounded"]
"""What the referee can show of a problem: that no point is feasible, that feasible points lead down
without end, or that the cost has a lower bound."""
GlobalOptimum = Literal["", "constant", "bound", "convex"]
"""How the referee proves a point globally optimal."""

Route = Literal["in_process", "executable", "elsewhere"]
"""An executable's time includes its start-up. An answer from elsewhere has no time."""

EVALUATIONS = ("objective", "gradient", "constraint", "jacobian", "hessian")
"""What a solver evaluates. runs.csv has a column for each."""

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Claim:
    """What a solver says of one solve. The referee checks it."""

    status: Status
    x: ArrayLike | None = None
    """The point, in the order of `Nlp.variable_names`."""
    _: KW_ONLY
    message: str = ""
    iterations: int | None = None
    cost: float | None = None
    """The value of `Nlp.cost` that the solver reports at `x`."""
    multipliers: ArrayLike | None = None
    """One for each constraint, in either sign convention. They only save the referee work."""
    bound: float | None = None
    """A proven lower bound on `Nlp.cost`."""
    evaluations: Mapping[str, int] | None = None
    """Counts by the names in `EVALUATIONS`, for a solver that does not call the `Nlp`'s methods."""

    def __post_init__(self) -> None:
        if self.status not in STATUSES:
            raise ValueError(f"status {self.status!r} is not one of {', '.join(STATUSES)}")
        # Solvers hand back NumPy scalars and the like; a bad one fails here, in the solver's row.
        for name, kind in (("iterations", int), ("cost", float), ("bound", float)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, kind(value))
        if self.iterations is not None and not 0 <= self.iterations < 2**63:
            object.__setattr__(self, "iterations", None)  # C's -1 for "unknown", signed or not
        if self.evaluations is not None:
            if unknown := self.evaluations.keys() - set(EVALUATIONS):
                raise ValueError(unknown_name("kind of evaluation", min(unknown), EVALUATIONS))
            counts = {name: int(count) for name, count in self.evaluations.items()}
            object.__setattr__(self, "evaluations", counts)


@dataclass(frozen=True)
class Settings:
    """How a solver is asked to work."""

    options: Options = field(default_factory=dict)
    time_limit: float = 300.0
    """Seconds for each start. A solver that stops by itself at this limit claims `timeout`."""
    log: bool = False
    """Whether to print the solver's own log."""
    on_iterate: Callable[[float, float], object] | None = None
    """If set, takes the cost and the violation of each iterate, for `replay --plot`."""
    on_point: Callable[[ArrayLike], object] | None = None
    """If set, takes each iterate itself. Call it in place of `on_iterate` if you have the point."""


class Solve(Protocol):
    def __call__(self, start: Vector, /) -> Claim:
        """Solve from one start. Only this call is timed, and it must not depend on earlier ones."""


class Prepare(Protocol):
    def __call__(self, nlp: Nlp, settings: Settings, /) -> Solve:
        """Do the work that all starts share. Raises UnsupportedError for a problem out of scope."""


@dataclass(frozen=True)
class Solver:
    """A solver, or an adapter to one."""

    name: str
    prepare: Prepare
    _: KW_ONLY
    description: str = ""
    version: str | Callable[[], str] = ""
    """As a function, it raises InputError with the way to install a solver that is missing."""
    check_options: Callable[[Options], object] | None = None
    """Raises InputError for an unknown option or a bad value, before any solving."""
    options: Options = field(default_factory=dict)
    """Defaults, which the user's options override."""
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Options that change from start to start: start k takes value k modulo their number."""
    takes_start: bool = True
    """If not, the solver runs once for each problem."""
    analytic: bool = False
    """Whether its verified value serves as the problem's `analytic` reference."""
    with_path: Callable[[str], Solver] | None = None
    """Makes the solver that `name:PATH` stands for."""
    bound_only: bool = False
    """Whether it gives a bound and no point, so that it is not ranked."""
    route: Route = "in_process"
    """How it is run, which decides what its times can be compared with."""

    def installed_version(self) -> str:
        """The version in use. Raises InputError if the solver is missing."""
        return self.version() if callable(self.version) else self.version
