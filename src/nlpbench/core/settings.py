"""The settings that hold for a whole run."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from nlpbench.core.gate_rules import GateRules
from nlpbench.core.tolerances import Tolerances, tolerances_from
from nlpbench.files.schema import Integer, Positive, Schema

MOST_RUNS = 10_000_000
_LEAST_BUILD_LIMIT = 20.0


class RunSettings(Schema):
    starts: Annotated[Integer, Field(ge=1, le=MOST_RUNS)] = 32
    seed: Annotated[Integer, Field(ge=0)] = 0
    time_limit: Positive = 300.0
    build_limit: Positive | None = None
    memory_limit: Positive | None = None
    """Megabytes for each worker."""
    tolerances: Tolerances = Tolerances()
    gate: GateRules = GateRules()

    @property
    def seconds_to_build(self) -> float:
        """The limit on each step but the solve: building, preparing a solver and judging."""
        return self.build_limit or max(_LEAST_BUILD_LIMIT, self.time_limit)

    @field_validator("tolerances", mode="before")
    @classmethod
    def _known_tolerances(cls, given: Any) -> Any:
        return tolerances_from(given) if isinstance(given, Mapping) else given
