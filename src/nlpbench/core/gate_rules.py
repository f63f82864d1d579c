"""The `[gate]` table of a suite file: how much worse a result may get."""

from typing import Annotated

from pydantic import Field

from nlpbench.files.schema import Finite, Positive, Schema

_Factor = Annotated[Finite, Field(ge=1)]


class GateTolerances(Schema):
    objective: Positive | None = None
    """The largest gap from the baseline's objective. None stands for the run's `gap` tolerance."""
    iterations_factor: _Factor | None = None
    """How many times the baseline's iterations are allowed. None leaves them unchecked."""
    time_factor: _Factor | None = None
    """How many times the baseline's seconds are allowed. None leaves them unchecked."""
    time_slack: Annotated[Finite, Field(ge=0)] = 0.02
    """Seconds that are allowed on top of that, since a short solve is mostly noise."""


class GateRules(GateTolerances):
    significance: Annotated[Positive, Field(lt=1)] = 0.05
    """The most that chance alone may make the tests on rates fail, over the whole suite."""
    problems: dict[str, GateTolerances] = {}
    """Overrides for single problems, by name."""

    def of_problem(self, name: str) -> GateTolerances:
        override = self.problems.get(name, GateTolerances())
        return self.model_copy(update=override.model_dump(exclude_unset=True))
