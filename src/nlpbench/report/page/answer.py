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
    conclusion,
    conflicts,
    guarantees,
    on_refuted_references,
    other_claims,
    refutations,
    statuses,
)
from nlpbench.report.numbers.pairwise import CLEAR_RATIO, has_lead
from nlpbench.report.numbers.robustness import on_robustness
from nlpbench.report.numbers.search import on_search, settled_problems
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import counted, duration, listed, magnitude, objective

_ROUNDING_ERROR = 1e-15  # errors below this tell no solver from another
_MOST_RIVALS = 3

_Row = Mapping[Any, Any]


class Paragraph(NamedTuple):
    topic: str
    text: str
    is_main: bool
    """Whether it stands above the table of solvers."""


def paragraphs_of(study: Study, ranking: pd.DataFrame) -> list[Paragraph]:
    """The answer, the main paragraphs first. Those with nothing to say are left out."""
    rows, ranked = ranking.to_dict("records"), list(ranking["solver"])
    concluded = conclusion(study)
    criterion = "" if study.goal == "hit" else f"To solve is to reach {study.criterion}."
    solved = [_solved(study, rows), criterion, _best_value(study), on_level(study, ranked)]
    search = on_search(study)
    if search and study.problem_count == 1 and not settled_problems(study):
        solved.insert(0, "The search was poor, so the best value found may be far from optimal.")
    paragraphs = [
        ("Conclusion", concluded, True),
        ("Solved", solved, True),
        ("Status", statuses(study), study.problem_count == 1),
        # A wrong reference changes the answer only where hits decide it.
        ("References", [on_refuted_references(study)], study.goal == "hit"),
        ("Refuted", refutations(study), False),
        ("Robustness", on_robustness(study), True),
        ("Search", search, True),
        ("Speed", _speed(study, rows), True),
        ("Accuracy", [_accuracy(study, rows)], True),
        ("False claims", [_claims(rows)], True),
        ("Other claims", other_claims(study), False),
        ("Together", [on_portfolio(study, ranked)], False),
        ("Tolerances", [on_tolerances(study, ranked)], False),
        ("Optimality", [text for text in guarantees(study) if text not in concluded], False),
        ("Conflicts", conflicts(study), False),
    ]
    found = (Paragraph(topic, " ".join(filter(None, s)), main) for topic, s, main in paragraphs)
    return sorted((item for item in found if item.text), key=lambda item: not item.is_main)


def _leaders(rows: Sequence[_Row]) -> list[_Row]:
    return [row for row in rows if row["solved"] == rows[0]["solved"] > 0]


def _contenders(rows: Sequence[_Row]) -> list[_Row]:
    """The solvers with over half the leader's count, since a few easy problems show no speed."""
    return [row for row in rows if 2 * row["solved"] > rows[0]["solved"]]


def _best_value(study: Study) -> str:
    found = study.shared[study.shared["verified"] > 0]
    if study.problem_count > 1 or found.empty or found["problem_status"].iloc[0] == "unbounded":
        return ""
    best = found.sort_values("gap")["best_objective"].iloc[0]
    return f"The best verified objective is {objective(best)}."


def _names(rows: Sequence[_Row]) -> str:
    return listed([row["solver"] for row in rows])


def _solved(study: Study, rows: Sequence[_Row]) -> str:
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
    if any(study.pairwise[a["solver"], b["solver"]]["level"] for a in leaders for b in seconds):
        return f"No solver is clearly ahead: {_names(leaders)} solved {score}; {runner_up}."
    return f"{_names(leaders)} solved the most, {score}; {runner_up}."


def _accuracy(study: Study, rows: Sequence[_Row]) -> str:
    """A sentence on the median errors. A solver that supplies the references is left out."""
    kinds = set(study.shared["reference_kind"])
    if sum(row["solved"] > 0 for row in rows) == 1 and not kinds & {"published", "analytic"}:
        return ""
    if "analytic" in kinds:
        rows = [row for row in rows if not study.solvers[row["solver"]].analytic]
    is_rounded = (study.shared["reference_precision"] > 0).any()
    least = "within the references' rounding" if is_rounded else f"below {_ROUNDING_ERROR:g}"
    by_error: dict[str, list[_Row]] = {}
    for row in sorted(_contenders(rows), key=lambda row: row["median_error"]):
        error = least if row["median_error"] < _ROUNDING_ERROR else magnitude(row["median_error"])
        by_error.setdefault(error, []).append(row)
    each = [f"{error} for {_names(group)}" for error, group in by_error.items()]
    if len(each) < 2:
        return f"The median error of the objective is {each[0]}." if each else ""
    best = next(iter(by_error.values()))
    errors = (
        f"runs from {each[0]} to {each[-1]}"
        if each[_MOST_RIVALS + 1 :]
        else f"is {'; '.join(each)}"
    )
    return (
        f"{_names(best)} {'are' if best[1:] else 'is'} the most accurate. "
        f"The median error of the objective {errors}."
    )


def _speed(study: Study, rows: Sequence[_Row]) -> list[str]:
    """Sentences on who is fastest, among the solvers that ran by the same route."""
    by_route: dict[str, list[_Row]] = {}
    for row in _contenders(rows):
        if row["solver"] in study.routes:
            by_route.setdefault(study.routes[row["solver"]], []).append(row)
    texts = []
    for route, group in sorted(by_route.items(), key=lambda item: -len(item[1])):
        if len(group) > 1:
            among = f"Of those run {ROUTES.get(route, 'alike')}, " if len(by_route) > 1 else ""
            texts.append(_fastest(study, group, among, rows[0]["solved"]))
            continue
        (row,) = group
        text = f"{row['solver']} has a mean time to a {study.goal} of "
        text += duration(row["mean_seconds_to_hit"])
        if (setup := row["median_setup_seconds"]) > 0:
            text += f" (and {duration(setup)} of set-up)"
        texts.append(text + (", penalties included." if row["solved"] < row["problems"] else "."))
    return [*texts, on_routes(study)]


def _fastest(study: Study, rows: Sequence[_Row], among: str, most_solved: int) -> str:
    """Compare times on the problems that both of a pair solved, where no penalty blurs them."""

    def versus(one: _Row, other: _Row) -> _Row:
        return study.pairwise[one["solver"], other["solver"]]

    def losses(row: _Row) -> int:
        return sum(versus(row, other)["time_ratio"] > 1 for other in rows if other is not row)

    first, *others = sorted(rows, key=losses)
    if close := [row for row in others if not has_lead(versus(first, row))]:
        text = f"{among}{_names([first, *close])} have no clear order in speed."
    else:
        text = f"{among}{first['solver']} is the fastest."
    each = [
        f"{row['solver']} {'takes ' * (row is others[0])}{ratio}"
        for row in others[:_MOST_RIVALS]
        if (ratio := on_ratio(versus(row, first), "time", "as long"))
    ]
    if each:
        text += f" Against {first['solver']}, {listed(each)}, on the problems that both solved."
    if close and each:
        text += (
            f" A clear lead needs a ratio above {CLEAR_RATIO} and an interval above 1, "
            "in CPU time too."
        )
    faults = []
    if first["solved"] < most_solved and not close:
        faults.append(f"solved {most_solved - first['solved']:,} fewer than the best")
    if count := first["false_claims"]:
        faults.append(f"made {counted(count, 'false claim')} ({first['false_claim_size']})")
    return f"{text} But {first['solver']} {listed(faults)}." if faults else text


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
    """Sentences on the limits of the answer, such as references that are not known optima."""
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
    """The sentences that go with the table of solvers wherever it is printed."""
    level = on_level(study, list(ranking["solver"]))
    refuted = [*refutations(study), on_refuted_references(study)]
    remarks = [*notices(study), level, *refuted, on_routes(study), on_bounds(study)]
    return list(filter(None, remarks))


def notices(study: Study) -> list[str]:
    """The warnings that stand above the answer."""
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
