"""Which profiles a study has, with their data and their words."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from nlpbench.core.variation import REWRITES
from nlpbench.report.numbers.certainty import on_routes
from nlpbench.report.numbers.profiles import (
    accuracy_profile,
    data_profile,
    hit_chances,
    performance_profile,
)
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import listed, plural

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
    kind: Literal["performance", "data", "accuracy", "chance"]
    title: str
    x_label: str
    y_label: str
    caption: str
    curves: pd.DataFrame
    """A column for each solver, indexed by x."""

    def curve(self, solver: str) -> "pd.Series[float]":
        """A solver's curve. Of a step function, only the points where it rises."""
        shares = self.curves[solver]
        return shares if self.kind == "chance" else shares[shares.diff() != 0]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point of each curve."""
        curves = {solver: self.curve(solver) for solver in self.curves.columns}
        return pd.concat(curves, names=["solver"]).rename("share").reset_index()


def charts_of(study: Study) -> Iterator[Chart]:
    """The charts that have something to show. A profile needs two solvers and two problems."""
    shared = study.shared
    if not shared["successes"].any():
        return
    if len(study.solvers) > 1 and study.problem_count > 1:
        if _can_be_compared(study.seconds):
            yield _time_chart(study)
        if _can_be_compared(iterations := study.costs("iterations")):
            yield _iteration_chart(study, iterations)
        if _can_be_compared(evaluations := study.costs("evaluations")):
            yield from _evaluation_charts(study, evaluations)
        yield _accuracy_chart(study)
    if shared["successes"].between(1, shared["starts"] - 1).any():
        yield _chance_chart(study)


def _can_be_compared(costs: pd.DataFrame) -> bool:
    return len(costs.columns) > 1 and bool(np.isfinite(costs.to_numpy(dtype=float)).any())


def _solved(study: Study) -> str:
    return f"problems solved ({study.manifest.success})"


def _left_out(study: Study, shown: Collection[str]) -> str:
    silent = [label for label in study.solvers if label not in shown]
    return f" Left out for lack of counts: {listed(silent)}." if silent else ""


def _time_chart(study: Study) -> Chart:
    return Chart(
        PROFILES["time"],
        "performance",
        "Time",
        f"time to a {study.goal}, as a multiple of the least",
        _solved(study),
        "Higher is better. The left edge shows how often a solver took the least time, and the "
        "right edge how much it solved. Time is that of all starts, divided by the "
        f"{plural(study.goal)}. {on_routes(study)}".strip(),
        performance_profile(study.seconds),
    )


def _iteration_chart(study: Study, costs: pd.DataFrame) -> Chart:
    return Chart(
        PROFILES["iterations"],
        "performance",
        "Iterations",
        f"iterations to a {study.goal}, as a multiple of the fewest",
        _solved(study),
        f"Each solver counts iterations in its own way.{_left_out(study, costs.columns)}",
        performance_profile(costs),
    )


def _evaluation_charts(study: Study, costs: pd.DataFrame) -> Iterator[Chart]:
    left_out = _left_out(study, costs.columns)
    yield Chart(
        PROFILES["evaluations"],
        "performance",
        "Evaluations",
        f"evaluations to a {study.goal}, as a multiple of the fewest",
        _solved(study),
        "Only evaluations of the objective are counted, and not those of the constraints or of "
        f"any derivative.{left_out}",
        performance_profile(costs),
    )
    variables = study.shared.drop_duplicates("problem").set_index("problem")["variables"]
    # A problem that could not be built has no size, and no budget solves it.
    variables = variables.mask((costs == np.inf).all(axis=1), 0)
    if variables.notna().all():
        yield Chart(
            PROFILES["data"],
            "data",
            "Data profile",
            "budget, in units of n + 1 objective evaluations",
            _solved(study),
            "What a budget of objective evaluations solves, for problems of n variables. They are "
            f"counted until the solver stops.{left_out}",
            data_profile(costs, variables.astype(int)),
        )


def _accuracy_chart(study: Study) -> Chart:
    return Chart(
        PROFILES["accuracy"],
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
    kinds = set(study.variations.values())
    unit = "forms" if kinds <= set(REWRITES) else "starts"
    caption = (
        f"The chance that so many of the {unit} include a {study.goal}, averaged over problems."
    )
    if kinds & {"near", *REWRITES}:
        caption += " They keep to the model's own point, and say nothing of starts far from it."
    if once := [label for label, solver in study.solvers.items() if not solver.takes_start]:
        caption += f" Level, because run only once: {listed(once)}."
    return Chart(
        PROFILES["chance"],
        "chance",
        f"Chance of a {study.goal}",
        unit,
        f"chance of a {study.goal}",
        caption,
        hit_chances(study.grid("successes"), study.grid("starts"), draws),
    )
