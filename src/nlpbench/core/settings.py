"""The settings that hold for a whole run, the `[gate]` table of a suite file among them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from nlpbench.core.tolerances import Tolerances, tolerances_from
from nlpbench.core.variation import checked_variation
from nlpbench.files.schema import Finite, Integer, Positive, Schema

_Factor = Annotated[Finite, Field(ge=1)]
Success = Literal["hit", "stationary", "local"]
"""What solves a problem: a start that reaches the reference; any stationary point; or a stationary
point of a solver whose best point the referee did not refute."""
MOST_RUNS = 10_000_000
_LEAST_BUILD_LIMIT = 20.0


class GateTolerances(Schema):
    objective: Positive | None = None
    """The largest gap from the baseline's objective. None stands for the run's `gap` tolerance."""
    iterations_factor: _Factor | None = None
    """How many times the baseline's iterations are allowed. None leaves them unchecked."""
    time_factor: _Factor | None = None
    """How many times the baseline's seconds are allowed. None leaves them unchecked."""
    time_slack: Annotated[Finite, Field(ge=0)] = 0.02
    """Seconds that are allowed on top of that, since a short solve is mostly noise."""
    same_problems: bool = False
    """Whether it fails that a problem differs from the one that the baseline was made with."""


class GateRules(GateTolerances):
    significance: Annotated[Positive, Field(lt=1)] = 0.05
    """The most that chance alone may make the tests on rates fail, over the whole suite."""
    problems: dict[str, GateTolerances] = {}
    """Overrides for single problems, by name."""

    def of_problem(self, name: str) -> GateTolerances:
        override = self.problems.get(name, GateTolerances())
        return self.model_copy(update=override.model_dump(exclude_unset=True))


class RunSettings(Schema):
    starts: Annotated[Integer, Field(ge=1, le=MOST_RUNS)] = 32
    seed: Annotated[Integer, Field(ge=0)] = 0
    time_limit: Positive = 300.0
    build_limit: Positive | None = None
    memory_limit: Positive | None = None
    """Megabytes for each worker."""
    tolerances: Tolerances = Tolerances()
    gate: GateRules = GateRules()
    success: Success = "hit"
    relax_integers: bool = False
    vary: Annotated[str, BeforeValidator(checked_variation)] = "all"
    """What differs from one start to the next."""

    @property
    def seconds_to_build(self) -> float:
        """The limit on each step but the solve: building, preparing a solver and judging."""
        return self.build_limit or max(_LEAST_BUILD_LIMIT, self.time_limit)

    @field_validator("tolerances", mode="before")
    @classmethod
    def _known_tolerances(cls, given: Any) -> Any:
        return tolerances_from(given) if isinstance(given, Mapping) else given


def leaves(settings: Mapping[str, Any]) -> dict[tuple[str, ...], Any]:
    """Each single setting by its path, such as `("tolerances", "gap")`."""
    found: dict[tuple[str, ...], Any] = {}
    for key, value in settings.items():
        inner = leaves(value) if isinstance(value, Mapping) else {(): value}
        found |= {(key, *path): leaf for path, leaf in inner.items()}
    return found


def nested(by_path: Mapping[tuple[str, ...], Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for (*tables, key), value in by_path.items():
        table = settings
        for name in tables:
            table = table.setdefault(name, {})
        table[key] = value
    return settings


def overlaid(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Each single setting as the last layer that has it gives it."""
    return nested({path: value for layer in layers for path, value in leaves(layer).items()})
