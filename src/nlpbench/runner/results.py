"""A results folder as users get it: with the report's ranking and figures at hand."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from nlpbench.errors import InputError, some_of, unknown_name
from nlpbench.results import folder as stored
from nlpbench.results.tables import best_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nlpbench.diagnosis.causes import Explanation
    from nlpbench.diagnosis.groups import Overview


@dataclass(frozen=True, eq=False)
class Results(stored.StoredResults):
    """One results folder. The tables have the columns of the CSV files of the same names."""

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each solver, best first, with the columns of the report's ranking.csv."""
        from nlpbench.report.interactive import ranking_of

        return ranking_of(self)

    def profile(self, name: str = "time") -> "Figure":
        """One of the report's profiles: time, iterations, evaluations, data, accuracy or chance."""
        from nlpbench.report.interactive import profile_of

        return profile_of(self, name)

    def explain(
        self, problem: str | None = None, solver: object = None, start: int | None = None
    ) -> "Explanation | Overview":
        """Why one solve fails, by default the one that tells most. It is solved again.

        Without a `problem`, the unsolved problems are grouped by solver and cause instead.
        """
        from nlpbench.runner.explain import explain_results

        return explain_results(self, problem, solver, start, {})

    def load_into(self, model: Any, problem: str | None = None, solver: str | None = None) -> None:
        """Set a Pyomo model's variables to the best verified point, and fill its `dual` suffix.

        A model with other variables raises InputError, and is left as it was.
        """
        from nlpbench.runner.hand_back import load_point

        load_point(model, self._verified(problem, solver)[1], self.manifest.tolerances)

    def multipliers(
        self, problem: str | None = None, solver: str | None = None
    ) -> dict[str, float]:
        """Each constraint's multiplier at the best verified point, with the signs of a `dual`
        suffix: how fast the objective changes as the constraint's limit is raised."""
        from nlpbench.runner.hand_back import checked_duals
        from nlpbench.runner.load_problem import load_recorded

        problem, point = self._verified(problem, solver)
        nlp = load_recorded(self.folder, self.manifest, problem)
        duals = checked_duals(nlp, point, self.manifest.tolerances)
        return dict(zip(nlp.constraint_names, duals.constraints.tolist(), strict=True))

    def _verified(self, problem: str | None, solver: str | None) -> tuple[str, dict[str, float]]:
        """The problem, by default the only one, and the best point of one solver or of all."""
        names = [record.name for record in self.manifest.problems]
        if problem is None and names[1:]:
            raise InputError(f"name one of the problems: {some_of(names)}")
        if (problem := problem or names[0]) not in names:
            raise InputError(unknown_name("problem", problem, names))
        best = best_run(run for run in self._rows if run.problem == problem)
        label = solver or (best and best.solver)
        if not (label and (point := self.best_point(problem, label))):
            raise InputError(
                f"{f'{solver} found no' if solver else 'no solver found a'} verified point of "
                f"{problem}; `explain` says why, and `replay` gives the point where a solve ended"
            )
        return problem, point

    def _repr_html_(self) -> str:
        from nlpbench.report.interactive import html_of

        return html_of(self)


def public(results: stored.StoredResults) -> Results:
    view = Results(results.folder, results.manifest, results._rows)
    vars(view).update(vars(results))  # the tables that are already worked out
    return view


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. One that was cut short opens too, with `complete` False."""
    return public(stored.load_results(folder))
