"""A model: a Pyomo builder with a name, and what else is known about its problems."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.random import Generator
    from pyomo.environ import ConcreteModel

Params = Mapping[str, Any]
Point = Mapping[str, float]
"""Values by Pyomo's variable names, such as `x[1]`."""

DEFAULT_SOLVERS = ("ipopt",)


@dataclass(frozen=True)
class Reference:
    """A published optimal value, in the model's own sense, and where it was published."""

    value: float
    """NaN if only a bound, or infeasibility, was published."""
    source: str
    precision: float = 0.0
    """How far the true value may lie to either side, as for a value that was rounded."""
    bound: float | None = None
    """A value that no feasible point is said to beat."""
    infeasible: bool = False


Kind = Literal["unconstrained", "bounded", "linear", "nonlinear"]


@dataclass(frozen=True)
class Size:
    """A problem's numbers of free variables and of constraints, and its kind of constraints."""

    variables: int
    constraints: int
    """Bounds on variables do not count."""
    kind: Kind


@dataclass(frozen=True)
class SolveSummary:
    """One call of a solver in a script. A model that is out of scope has no size."""

    number: int
    place: str
    solver: str
    variables: int | None
    constraints: int | None
    kind: str


class Sampler(Protocol):
    def __call__(self, rng: Generator, params: Params, /) -> Point:
        """Draw one start, using no randomness but `rng`. Variables left out get Sobol values."""


class FigureHook(Protocol):
    def __call__(
        self, axes: Axes, params: Params, points: Mapping[str, Point], colors: Mapping[str, str], /
    ) -> None:
        """Draw each solver's best point on `axes`. Both mappings are by solver label."""


@dataclass(frozen=True)
class Thesis:
    """The claim that a study of a model tests: that one analytic solver's answer is optimal."""

    solver: str
    """The installed name of that solver."""
    answer: str
    """What a report calls its answer, such as "the policy"."""
    point: str = "feasible point"
    """What a report calls any other answer."""


@dataclass(frozen=True)
class Model:
    """A family of problems. The arguments of `build` are its parameters.

    Type annotations on those arguments, pydantic's constraints included, are enforced before any
    solving. The hooks receive every parameter, with the defaults filled in.
    """

    name: str
    build: Callable[..., ConcreteModel]
    _: KW_ONLY
    description: str = ""
    reference: Reference | Callable[[Params], Reference | None] | None = None
    check: Callable[[Params], object] | None = None
    """Raises ValueError for parameters that make no sense together."""
    sampler: Sampler | None = None
    figure: FigureHook | None = None
    solvers: tuple[str, ...] = DEFAULT_SOLVERS
    """What runs when neither the suite nor the user names a solver."""
    size: Size | Callable[[Params], Size | None] | None = None
    """If given, the problem can be listed and selected without being built."""
    keep_unused: bool = False
    """Whether variables that no objective or constraint uses are part of the problem."""
    credit: str = ""
    """A sentence on where the problem comes from, which reports repeat."""
    thesis: Thesis | None = None


@dataclass(frozen=True)
class FigureRequest:
    """What a worker needs to call a figure hook."""

    problem: str
    points: Mapping[str, Point]
    colors: Mapping[str, str]
    formats: Sequence[str]


Drawing = tuple[dict[str, bytes], list[tuple[str, float, float]]]
"""A figure's images by format, and the series, x and y of each point in it."""
