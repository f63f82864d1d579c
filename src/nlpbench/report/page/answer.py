"""The answer, in sentences, and what qualifies it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from nlpbench.report.numbers.certainty import (
    ROUTES,
    on_disturbance,
    on_level,
    on_portfolio,
    on_ratio,
    on_routes,
    on_tolerances,
)
from nlpbench.report.numbers.optimality import (
    conflicts,
    guarantees,
    other_claims,
    refutations,
    statuses,
)
from nlpbench.report.numbers.ranking import is_faster
from nlpbench.report.numbers.robustness import on_robustness
from nlpbench.report.numbers.search import on_search
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import counted, duration, listed, magnitude

_Row = Mapping[Any, Any]


class Finding(NamedTuple):
    topic: str
    text: str


def findings(study: Study, ranking: pd.DataFrame) -> list[Finding]:
    rows, ranked = ranking.to_dict("records"), list(ranking["solver"])
    texts = [
        (
            "Solved",
            _solved(rows)
            + ("" if study.goal == "hit" else f" To solve is to reach {study.criterion}."),
        ),
        ("Robustness", " ".join(on_robustness(study))),
        ("Search", " ".join(on_search(study))),
        ("How sure", f"{on_level(study, ranked)} {on_tolerances(study, ranked)}".strip()),
        ("Together", on_portfolio(study, ranked)),
        ("Status", " ".join(statuses(study))),
        ("Refuted", " ".join(refutations(study))),
        ("Optimality", " ".join(guarantees(study))),
        ("Conflicts", " ".join(conflicts(study))),
        ("Accuracy", _accuracy(study, rows)),
        ("Speed", _speed(study, rows)),
        ("Claims", " ".join([_claims(rows), *other_claims(study)])),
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


def _speed(study: Study, rows: Sequence[_Row]) -> str:
    timed = [row for row in _leaders(rows) if row["solver"] in study.routes]
    by_route: dict[str, list[_Row]] = {}
    for row in sorted(timed, key=lambda row: row["mean_seconds_to_hit"]):
        by_route.setdefault(study.routes[row["solver"]], []).append(row)
    texts = []
    for route, group in by_route.items():
        among = ["solved the most"] if len(_leaders(rows)) < len(rows) else []
        if len(group) < len(_leaders(rows)):
            among.append(f"run {ROUTES.get(route, 'alike')}")
        texts.append(_fastest(study, group, f"Among those that {listed(among)}, " if among else ""))
    return " ".join(filter(None, [*texts, on_routes(study)]))


def _fastest(study: Study, rows: Sequence[_Row], among: str) -> str:
    first, *others = rows
    mean = f"a mean time to a {study.goal} of {_time(first)}"
    if first["solved"] < first["problems"]:
        mean += ", penalties included"
    if not others:
        return f"{first['solver']} has {mean}."
    second = f"{others[0]['solver']}, with {_time(others[0])}"
    if is_faster(study, first, others[0]):
        text = f"{among}{first['solver']} is the fastest, with {mean}; next is {second}."
    else:
        text = f"{first['solver']} has {mean}; next is {second}. That is too close to call."
    duel = study.duels[others[0]["solver"], first["solver"]]
    if duel["both_solved"] > 1:
        text += (
            f" On the {duel['both_solved']:,} problems that both solved, {duel['solver']} takes "
            f"{on_ratio(duel, 'time', 'as long')}."
        )
    if count := first["false_claims"]:
        size = first["false_claim_size"]
        text += f" But {first['solver']} made {counted(count, 'false claim')} ({size})."
    return text


def _time(row: _Row) -> str:
    mean, setup = duration(row["mean_seconds_to_hit"]), row["median_setup_seconds"]
    return f"{mean} (and {duration(setup)} of set-up)" if setup > 0 else mean


def _claims(rows: Sequence[_Row]) -> str:
    wrong = sorted((row for row in rows if row["false_claims"]), key=lambda r: -r["false_claims"])
    if not wrong:
        return "The referee found no false claim of success."
    total = counted(sum(row["false_claims"] for row in wrong), "false claim")
    each = [
        f"{row['false_claims']:,} by {row['solver']} ({row['false_claim_size']})" for row in wrong
    ]
    return f"The referee found {total} of success: {listed(each)}."


def cautions(study: Study) -> Iterator[str]:
    """What could make a reader take the findings for more than they are."""
    pairs = study.pairs

    def problems(where: "pd.Series[bool]") -> list[str]:
        return list(pairs["problem"][where].unique())

    best_found = pairs["reference_kind"] == "best_found"
    best_found &= ~pairs["problem"].isin(problems(pairs["global_optimum"] != ""))
    if names := problems(best_found):
        match = ", and to solve the problem is only to match that value" * (study.goal == "hit")
        yield (
            f"No optimum is known for {listed(names)}. There the reference is the best verified "
            f"value found{match}."
        )
    confirmed = problems((pairs["hits"] > 0) & (pairs["best_verdict"] == "stationary"))
    if names := problems(best_found & ~pairs["problem"].isin(confirmed)):
        yield f"On {listed(names)}, that value is not stationary, so it may be far from optimal."
    if names := problems(
        pairs["beats_reference"] & (pairs["conflict"] == "") & (pairs["hits"] > 0)
    ):
        yield f"A verified point beats the reference of {listed(names)}. It counts as a hit."
    if names := problems(pairs["reference_precision"] > 0):
        yield (
            f"The reference is rounded for {listed(names)}. Hits and errors there are counted "
            "from the nearest value that it may stand for."
        )
    declined = pairs["solver"][pairs["status"] == "unsupported"].value_counts(sort=False)
    if each := [f"{count:,} for {solver}" for solver, count in declined.items()]:
        yield f"Problems that a solver does not support count as unsolved: {listed(each)}."
    if only := on_bounds(study):
        yield only


def on_bounds(study: Study) -> str:
    labels = [label for label, solver in study.all_solvers.items() if solver.bound_only]
    verbs = "gives only a bound, and is" if len(labels) == 1 else "give only bounds, and are"
    return f"{listed(labels)} {verbs} not ranked." if labels else ""


def on_relaxation(study: Study) -> str:
    names = [problem.name for problem in study.manifest.problems if problem.relaxed_integers]
    count = sum(problem.relaxed_integers for problem in study.manifest.problems)
    if not names:
        return ""
    return (
        f"Relaxed: {counted(count, 'integer variable')} of {listed(names)}. The results are those "
        "of the continuous relaxation, and its points need not be whole numbers."
    )


def qualifications(study: Study, ranking: pd.DataFrame) -> list[str]:
    """What a table of the solvers must not be printed without."""
    level = on_level(study, list(ranking["solver"]))
    remarks = [*notices(study), level, *refutations(study), on_routes(study), on_bounds(study)]
    return list(filter(None, remarks))


def notices(study: Study) -> list[str]:
    """What stands above the answer."""
    remarks = list(filter(None, [*study.notices, on_relaxation(study), on_disturbance(study)]))
    if study.pairs.empty:
        return [*remarks, on_bounds(study) or "There are no results to show."]
    planned = study.manifest
    if idle := [
        solver.label for solver in planned.solvers if solver.label not in study.all_solvers
    ]:
        remarks.append(f"There are no results for {listed(idle)}.")
    if not study.problem_count:
        remarks.append("No problem was run by every solver, so the solvers are not ranked.")
    elif study.problem_count < len(planned.problems):
        remarks.append(
            f"The ranking and the profiles cover only the {study.problem_count:,} of "
            f"{len(planned.problems):,} problems that every solver was run on."
        )
    return remarks
