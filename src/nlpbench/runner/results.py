"""A results folder as users get it: with the report's ranking and figures at hand."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from nlpbench.results import folder as stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Results(stored.Results):
    """One results folder. The tables have the columns of the CSV files of the same names."""

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each solver, best first, with the columns of the report's ranking.csv."""
        from nlpbench.report.notebook import ranking_of

        return ranking_of(self)

    def profile(self, name: str = "time") -> "Figure":
        """One of the report's profiles: time, iterations, evaluations, data, accuracy or chance."""
        from nlpbench.report.notebook import profile_of

        return profile_of(self, name)

    def _repr_html_(self) -> str:
        from nlpbench.report.notebook import html_of

        return html_of(self)


def public(results: stored.Results) -> Results:
    view = Results(results.folder, results.manifest, results._rows)
    vars(view).update(vars(results))  # the tables that are already worked out
    return view


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. One that was cut short opens too, with `complete` False."""
    return public(stored.load_results(folder))
