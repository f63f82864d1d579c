"""Which profiles a study has, with their data and their words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from nlpbench.report.profiles import accuracy_profile, hit_chances, performance_profile
from nlpbench.report.study import Study
from nlpbench.report.words import listed

PROFILES = {
    "time": "time-profile",
    "iterations": "iteration-profile",
    "evaluations": "evaluation-profile",
    "data": "data-profile",
    "accuracy": "accuracy-profile",
    "chance": "hit-chance",
}
"""The name of each one's files."""

_MOST_DRAWS = 128


@dataclass(frozen=True, eq=False)
class Chart:
    stem: str
    """The name of its files."""
    kind: Literal["performance", "accuracy", "chance"]
    title: str
    x_label: str
    y_label: str
    caption: str
    curves: pd.DataFrame
    """A column for each solver, indexed by x."""

    def curve(self, solver: str) -> "pd.Series[float]":
        """A step function needs only the points where it rises."""
        shares = self.curves[solver]
        return shares if self.kind == "chance" else shares[shares.diff() != 0]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point of each curve."""
        curves = {solver: self.curve(solver) for solver in self.curves.columns}
        return pd.concat(curves, names=["solver"]).rename("share").reset_index()


def charts_of(study: Study) -> Iterator[Chart]:
    """Only those that say something: a profile needs two solvers and two problems."""
    if not study.shared["hits"].any():
        return
    if len(study.solvers) > 1 and study.problem_count > 1:
        yield _time_chart(study)
        counting = study.counting_solvers
        if len(counting) > 1 and study.grid("hits")[counting].any(axis=None):
            yield _iteration_chart(study)
        yield _accuracy_chart(study)
    if study.shared["hits"].between(1, study.shared["starts"] - 1).any():
        yield _chance_chart(study)


def _time_chart(study: Study) -> Chart:
    return Chart(
        "time-profile",
        "performance",
        "Time",
        "time to a hit, as a multiple of the fastest solver's",
        "problems solved",
        "Higher is better. The left edge shows how often a solver was the fastest, and the right "
        "edge how much it solved. Time is that of all starts, divided by the hits.",
        performance_profile(study.grid("seconds_to_hit")),
    )


def _iteration_chart(study: Study) -> Chart:
    caption = "The same for iterations, which each solver counts in its own way."
    if silent := [label for label in study.solvers if label not in study.counting_solvers]:
        caption += f" Left out for lack of counts: {listed(silent)}."
    return Chart(
        "iteration-profile",
        "performance",
        "Iterations",
        "iterations to a hit, as a multiple of the fewest",
        "problems solved",
        caption,
        performance_profile(study.grid("iterations_to_hit")[study.counting_solvers]),
    )


def _accuracy_chart(study: Study) -> Chart:
    return Chart(
        "accuracy-profile",
        "accuracy",
        "Accuracy",
        "error of the best verified objective",
        "problems within the error",
        "The demand tightens to the right; the grey line is the tolerance for a hit. A curve can "
        "be no better than the references are exact, and whoever supplied one has no error there.",
        accuracy_profile(study.grid("error")),
    )


def _chance_chart(study: Study) -> Chart:
    most = int(study.shared["starts"].max())
    spread = (
        np.geomspace(1, most, _MOST_DRAWS).round() if most > _MOST_DRAWS else range(1, most + 1)
    )
    draws = sorted(set(map(int, spread)))
    caption = "The chance that so many of the starts made include a hit, averaged over problems."
    if once := [label for label, solver in study.solvers.items() if not solver.takes_start]:
        caption += f" Level, because run only once: {listed(once)}."
    return Chart(
        "hit-chance",
        "chance",
        "Chance of a hit",
        "starts",
        "chance of a hit",
        caption,
        hit_chances(study.grid("hits"), study.grid("starts"), draws),
    )
