"""The answer, in sentences, and what qualifies it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import geometric_mean
from typing import Any, NamedTuple

import pandas as pd

from nlpbench.report.study import Study
from nlpbench.report.words import counted, duration, listed, magnitude

_CLEAR_LEAD = 1.05
"""A smaller ratio of mean times is easily noise, and earns no title."""

_Row = Mapping[Any, Any]


class Finding(NamedTuple):
    topic: str
    text: str


def findings(study: Study, ranking: pd.DataFrame) -> list[Finding]:
    rows = ranking.to_dict("records")
    texts = [
        ("Solved", _solved(rows)),
        *(("Change", _change(study, *labels)) for labels in study.rivals),
        ("Accuracy", _accuracy(study, rows)),
        ("Speed", _speed(rows)),
        ("Claims", _claims(rows)),
    ]
    return [Finding(topic, text) for topic, text in texts if text]


def _leaders(rows: Sequence[_Row]) -> list[_Row]:
    """Only these are praised: it is easy to be fast and exact on a few easy problems."""
    return [row for row in rows if row["solved"] == rows[0]["solved"] > 0]


def _names(rows: Sequence[_Row]) -> str:
    return listed([row["solver"] for row in rows])


def _solved(rows: Sequence[_Row]) -> str:
    if not (leaders := _leaders(rows)):
        return "No problem was solved."
    most, total, others = rows[0]["solved"], rows[0]["problems"], rows[len(leaders) :]
    score = f"{most:,} of {total:,} problems" if total > 1 else "the problem"
    if not others:
        return f"{_names(leaders)} {'each ' if len(leaders) > 1 else ''}solved {score}."
    if total == 1:
        return f"{_names(leaders)} solved {score}; {_names(others)} did not."
    seconds = _leaders(others) or others
    runner_up = f"{_names(seconds)} solved {others[0]['solved']:,}"
    return f"{_names(leaders)} solved the most, {score}; {runner_up}."


def _accuracy(study: Study, rows: Sequence[_Row]) -> str:
    """A solver that supplies the references has no error to speak of."""
    kinds = set(study.shared["reference_kind"])
    if sum(row["solved"] > 0 for row in rows) == 1 and not kinds & {"published", "analytic"}:
        return ""
    if "analytic" in kinds:
        rows = [row for row in rows if not study.solvers[row["solver"]].analytic]
    if not (leaders := sorted(_leaders(rows), key=lambda row: row["median_error"])):
        return ""
    best, worst = leaders[0], leaders[-1]
    low, high = magnitude(best["median_error"]), magnitude(worst["median_error"])
    if low == high:
        return f"The median error of the objective is {low} for {_names(leaders)}."
    among = "Among those that solved the most, the" if len(leaders) < len(rows) else "The"
    return (
        f"{among} median error of the objective runs from {low} for {best['solver']} "
        f"to {high} for {worst['solver']}."
    )


def _speed(rows: Sequence[_Row]) -> str:
    if not (leaders := sorted(_leaders(rows), key=lambda row: row["mean_seconds_to_hit"])):
        return ""
    first, *others = leaders
    mean = f"a mean time to a hit of {duration(first['mean_seconds_to_hit'])}"
    if first["solved"] < first["problems"]:
        mean += ", penalties included"
    if not others:
        return f"{first['solver']} has {mean}."
    among = "Among those that solved the most, " if len(leaders) < len(rows) else ""
    second, slower = others[0]["solver"], others[0]["mean_seconds_to_hit"]
    rank = "is the fastest, with" if slower > _CLEAR_LEAD * first["mean_seconds_to_hit"] else "has"
    text = f"{among}{first['solver']} {rank} {mean}; next is {second}, with {duration(slower)}."
    if count := first["false_claims"]:
        text += f" But {first['solver']} made {counted(count, 'false claim')}."
    return text


def _claims(rows: Sequence[_Row]) -> str:
    wrong = sorted((row for row in rows if row["false_claims"]), key=lambda r: -r["false_claims"])
    if not wrong:
        return "The referee found no false claim of success."
    total = counted(sum(row["false_claims"] for row in wrong), "false claim")
    each = [f"{row['false_claims']:,} by {row['solver']}" for row in wrong]
    return f"The referee found {total} of success: {listed(each)}."


def _change(study: Study, earlier: str, later: str) -> str:
    if earlier not in study.solvers or later not in study.solvers:
        return ""
    seconds = study.grid("seconds_to_hit")
    before, after = seconds[earlier] < math.inf, seconds[later] < math.inf
    changes = [
        f"{verb} {listed(list(seconds.index[where]))}"
        for verb, where in (("gains", after & ~before), ("loses", before & ~after))
        if where.any()
    ]
    text = f"Against {earlier}, {later} {', and '.join(changes) or 'gains and loses no problem'}."
    if (both := seconds[before & after]).empty:
        return text
    ratio = geometric_mean(both[later] / both[earlier])
    return f"{text} On the {len(both):,} that both solved, it takes {ratio:,.2f} times as long."


def cautions(study: Study) -> Iterator[str]:
    """What could make a reader take the findings for more than they are."""
    pairs = study.pairs

    def problems(where: "pd.Series[bool]") -> list[str]:
        return list(pairs["problem"][where].unique())

    best_found = pairs["reference_kind"] == "best_found"
    if names := problems(best_found):
        yield (
            f"No optimum is known for {listed(names)}. There the reference is the best verified "
            "value found, and to solve the problem is only to match that value."
        )
    confirmed = problems((pairs["hits"] > 0) & (pairs["best_verdict"] == "stationary"))
    if names := problems(best_found & ~pairs["problem"].isin(confirmed)):
        yield f"On {listed(names)}, that value is not stationary, so it may be far from optimal."
    if names := problems(pairs["beats_reference"]):
        yield f"A verified point beats the reference of {listed(names)}. It counts as a hit."
    declined = pairs["solver"][pairs["status"] == "unsupported"].value_counts(sort=False)
    if each := [f"{count:,} for {solver}" for solver, count in declined.items()]:
        yield f"Problems that a solver does not support count as unsolved: {listed(each)}."


def notices(study: Study) -> list[str]:
    """What stands above the answer."""
    remarks = list(study.notices)
    if study.pairs.empty:
        return [*remarks, "There are no results to show."]
    planned = study.manifest
    if idle := [solver.label for solver in planned.solvers if solver.label not in study.solvers]:
        remarks.append(f"There are no results for {listed(idle)}.")
    if not study.problem_count:
        remarks.append("No problem was run by every solver, so the solvers are not ranked.")
    elif study.problem_count < len(planned.problems):
        remarks.append(
            f"The ranking and the profiles cover only the {study.problem_count:,} of "
            f"{len(planned.problems):,} problems that every solver was run on."
        )
    return remarks
