"""What changed from one solver to its counterpart in a later folder, and whether that is luck."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from nlpbench.report.numbers.certainty import on_ratio
from nlpbench.report.numbers.pairwise import has_lead
from nlpbench.report.numbers.statistics import SIGNIFICANCE, holm_adjusted, sign_test
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import counted, listed, magnitude, objective, plural
from nlpbench.results.optima import gap

_VERBS = {"lost": "loses", "worse": "is worse on", "better": "is better on", "gained": "gains"}
_RISING = ("better", "worse", "gained", "lost")
_MOST_NAMES = 10

_Row = Mapping[Any, Any]


class Change(NamedTuple):
    """A row of changes.csv."""

    problem: str
    before: str
    after: str
    change: str
    what: str
    old: str
    new: str
    starts_lost: int = 0
    starts_gained: int = 0
    p_value: float | None = None
    message: str = ""
    """The later solver's own words, at a start that it lost."""


def changes_of(study: Study) -> list[Change]:
    """The changes between every pair of counterparts, the losses first."""
    changes = []
    for labels in study.rivals:
        old, new = (_by_problem(study, label) for label in labels)
        solves = _paired_solves(study, *labels)
        lost = solves[solves["is_success_old"] & ~solves["is_success"]].groupby("problem")
        gained = solves[~solves["is_success_old"] & solves["is_success"]].groupby("problem")
        losses, gains, messages = lost.size(), gained.size(), lost["message"].first()
        changes += [
            change
            for name in filter(new.__contains__, old)
            for starts in [(int(losses.get(name, 0)), int(gains.get(name, 0)))]
            for change in _changes(study, old[name], new[name], starts, messages.get(name, ""))
        ]
    return sorted(changes, key=lambda change: [*_VERBS].index(change.change))


def _by_problem(study: Study, label: str) -> dict[str, _Row]:
    """The solver's rows of the problems that it finished."""
    pairs = study.all_pairs
    own = pairs[(pairs["solver"] == label) & (pairs["starts"] >= study.planned_starts[label])]
    return {row["problem"]: row for row in own.to_dict("records")}


def _paired_solves(study: Study, before: str, after: str) -> pd.DataFrame:
    """Pair the two solvers' solves by problem and start. Under another `--vary`, only start 0."""
    solves = study.solves[["problem", "solver", "start", "is_success", "status", "message"]]
    if study.variations[before] != study.variations[after]:
        solves = solves[solves["start"] == 0]
    solves = solves.assign(
        message=solves["message"].mask(solves["message"] == "", solves["status"])
    )
    old, new = (
        solves[(solves["solver"] == label) & solves["problem"].isin(_by_problem(study, label))]
        for label in (before, after)
    )
    return old.merge(new, on=["problem", "start"], suffixes=("_old", ""))


def _changes(
    study: Study, old: _Row, new: _Row, starts: tuple[int, int], message: str
) -> Iterator[Change]:
    names, (lost, gained) = (old["problem"], old["solver"], new["solver"]), starts

    def shares(column: str) -> tuple[str, str]:
        return f"{old[column]}/{old['starts']}", f"{new[column]}/{new['starts']}"

    kind = ""
    if bool(old["successes"]) != bool(new["successes"]):
        kind = "lost" if old["successes"] else "gained"
    elif lost != gained:
        kind = "worse" if lost > gained else "better"
    if kind:
        what, p_value = plural(study.goal), sign_test(lost, gained)
        yield Change(*names, kind, what, *shares("successes"), lost, gained, p_value, message)
    # Between two hits, or a hit and a miss, the objective has nothing to add.
    is_told = kind in ("lost", "gained") or (old["hits"] and new["hits"])
    values = old["best_objective"], new["best_objective"]
    worse_by = gap(values[1], values[0], new["sense"])
    if bool(old["verified"]) != bool(new["verified"]):
        worse_by = 1 if old["verified"] else -1
    is_moved = abs(worse_by) > study.manifest.tolerances.gap
    if is_moved and not is_told and new["problem_status"] != "unbounded":
        kind = "worse" if worse_by > 0 else "better"
        yield Change(*names, kind, "best objective", objective(values[0]), objective(values[1]))
    for column in ("false_claims", "contradicted_claims"):
        is_alike = study.variations[old["solver"]] == study.variations[new["solver"]]
        if not is_alike or None in (old[column], new[column]) or old[column] == new[column]:
            continue
        if rise := new[column] * old["starts"] - old[column] * new["starts"]:
            kind = "worse" if rise > 0 else "better"
            yield Change(*names, kind, column.replace("_", " "), *shares(column))
    if old["detected"] != new["detected"]:
        kind, *texts = ("worse", "yes", "no") if old["detected"] else ("better", "no", "yes")
        yield Change(*names, kind, "detected", texts[0], texts[1])


def on_changes(study: Study, changes: list[Change]) -> list[str]:
    """A paragraph for each pair of counterparts, those with the most losses first."""
    texts = []
    for before, after in study.rivals:
        if before not in study.solvers or after not in study.solvers:
            continue
        own = [change for change in changes if (change.before, change.after) == (before, after)]
        # A problem is named once, for the change that matters most.
        kinds = {c.problem: kind for kind in _RISING for c in own if c.change == kind}
        names = {
            kind: list({c.problem: c for c in own if c.change == kind == kinds[c.problem]})
            for kind in _VERBS
        }
        clauses = []
        for kind, found in names.items():
            if len(found) > 1:
                shown = listed(found, _MOST_NAMES)
                clauses.append(f"{_VERBS[kind]} {counted(len(found), 'problem')} ({shown})")
            elif found:
                clauses.append(f"{_VERBS[kind]} {found[0]}")
        summary = "; ".join(clauses) or "gains and loses no problem"
        sentences = [f"Against {before}, {after} {summary}.", _luck(study, before, after, own)]
        if study.variations[before] != study.variations[after]:
            change = f"--vary {study.variations[before]} to {study.variations[after]}"
            sentences.insert(1, f"But the starts changed, from {change}.")
        if edited := [name for name in kinds if name in study.edited]:
            sentences.insert(1, f"But the model changed for {listed(edited)}.")
        versus = study.pairwise[after, before]
        costs = [
            on_ratio(versus, "time", "as long"),
            on_ratio(versus, "iteration", "the iterations"),
        ]
        if any(costs):
            takes = ", and ".join(filter(None, costs))
            sentences.append(
                f"On the {versus['both_solved']:,} that both solved, it takes {takes}."
            )
        if costs[0] and not (has_lead(versus) or has_lead(study.pairwise[before, after])):
            sentences.append("That is no clear change in time.")
        order = -len(names["lost"]), -len(names["worse"]), -len(own)
        texts.append((order, " ".join(filter(None, sentences))))
    return [text for _, text in sorted(texts, key=lambda item: item[0])]


def _luck(study: Study, before: str, after: str, changes: list[Change]) -> str:
    """The sign test over all the starts where only one of the two succeeded."""
    tested = [change for change in changes if change.p_value is not None]
    if not tested:
        return ""
    solves = _paired_solves(study, before, after)
    steps = solves["is_success"].astype(int) - solves["is_success_old"].astype(int)
    lost, gained = int((steps < 0).sum()), int((steps > 0).sum())
    p_value = sign_test(lost, gained)
    is_alike = study.variations[before] == study.variations[after]
    starts = "Start for start" if is_alike else "At start 0, the only one that the runs share"
    counts = f"{starts}, it lost {counted(lost, study.goal)} and gained {gained:,}"
    if p_value <= SIGNIFICANCE:
        return f"{counts}, which luck does not explain (p = {magnitude(p_value)})."
    # Losses on one problem and gains on another may cancel.
    untested = [1.0] * (solves["problem"].nunique() - len(tested))
    adjusted = holm_adjusted([*(change.p_value or 0.0 for change in tested), *untested])
    real = [c.problem for c, p in zip(tested, adjusted, strict=False) if p <= SIGNIFICANCE]
    but = f", though not the change on {listed(real)}" if real else ""
    return f"{counts}, which luck can explain (p = {magnitude(p_value)}){but}."
