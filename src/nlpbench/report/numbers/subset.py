"""The part of a study that `--where` and `--solver` choose."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from nlpbench.errors import InputError, in_any_case, unknown_name
from nlpbench.report.numbers.study import Study
from nlpbench.results.folder import StoredResults
from nlpbench.results.rows import one_line
from nlpbench.suites.selection import parse_conditions

Texts = str | Iterable[str]


@dataclass(frozen=True, eq=False)
class _Part(StoredResults):
    """Some rows of a folder. References and contradictions still come from all of its solvers."""

    stored: StoredResults
    labels: Mapping[str, str]
    """The new label of each stored one, chosen or not."""

    @cached_property
    def comparison(self) -> pd.DataFrame:
        table = relabelled(self.stored, self.labels).comparison
        problems = [problem.name for problem in self.manifest.problems]
        solvers = [solver.label for solver in self.manifest.solvers]
        is_chosen = table["problem"].isin(problems) & table["solver"].isin(solvers)
        return table[is_chosen].reset_index(drop=True)

    def best_point(self, problem: str, solver: str) -> dict[str, float] | None:
        stored = next(old for old, new in self.labels.items() if new == solver)
        return self.stored.best_point(problem, stored)


def relabelled(results: StoredResults, labels: Mapping[str, str]) -> StoredResults:
    """The same rows, with each solver under its new label."""
    manifest = results.manifest
    update = {
        "solvers": [
            item.model_copy(update={"label": labels[item.label]}) for item in manifest.solvers
        ],
        "problems": [
            item.model_copy(
                update={"optima": {labels[s]: at for s, at in item.optima.items() if s in labels}}
            )
            for item in manifest.problems
        ],
    }
    rows = [run._replace(solver=labels[run.solver]) for run in results._rows]
    return StoredResults(results.folder, manifest.model_copy(update=update), rows)


def parse_choices(specs: Texts, known: Collection[str]) -> dict[str, str]:
    """The name to show for each `LABEL` or `NAME=LABEL`. A label may itself hold `=`."""
    choices: dict[str, str] = {}
    for spec in [specs] if isinstance(specs, str) else specs:
        cuts = [(spec[:at], spec[at + 1 :]) for at, sign in enumerate(spec) if sign == "="]
        readings = [
            (one_line(name), in_any_case(label.strip(), known))
            for name, label in [("", spec), *cuts]
        ]
        name, label = next((item for item in readings if item[1] in known), ("", None))
        if label is None:
            asked = readings[1][1] if cuts and "[" not in cuts[0][0] else spec
            raise InputError(f"--solver: {unknown_name('solver', asked, known)}")
        if label in choices:
            raise InputError(f"--solver: '{label}' is chosen twice")
        choices[label] = name or label
    return choices


def selected(study: Study, where: Texts, choices: Mapping[str, str]) -> Study:
    """The problems that meet every condition, and the chosen solvers under their new names."""
    conditions, manifest = parse_conditions(where, "--where"), study.manifest
    if not (conditions or choices):
        return study
    problems = [
        problem
        for problem in manifest.problems
        if all(
            (problem.size or not condition.needs_size)
            and condition.holds(problem.name, problem.size)
            for condition in conditions
        )
    ]
    texts = " and ".join(condition.text for condition in conditions)
    if not problems:
        lack = "" if any(p.size for p in manifest.problems) else " (no sizes are recorded)"
        raise InputError(f"--where: no problem of the results has {texts}{lack}")
    choices = choices or {solver.label: solver.label for solver in manifest.solvers}
    labels = _all_labels([solver.label for solver in manifest.solvers], choices)
    whole = relabelled(study.results, labels)
    records = {solver.label: solver for solver in whole.manifest.solvers}
    names, shown = {problem.name for problem in problems}, list(choices.values())
    update = {
        "problems": [problem for problem in whole.manifest.problems if problem.name in names],
        "solvers": [records[label] for label in shown],
        "where": [*manifest.where, *(condition.text for condition in conditions)],
    }
    rows = [run for run in whole._rows if run.problem in names and run.solver in shown]
    part = _Part(
        whole.folder, whole.manifest.model_copy(update=update), rows, study.results, labels
    )
    notices = list(study.notices)
    if conditions:
        notices.append(
            f"Selected by {texts}: {len(names):,} of {len(manifest.problems):,} problems."
        )
    if len(shown) < len(labels):
        notices.append(
            f"Selected: {len(shown)} of {len(labels)} solvers. References come from all of them."
        )
    return replace(
        study,
        results=part,
        planned_starts={labels[label]: starts for label, starts in study.planned_starts.items()},
        variations={labels[label]: vary for label, vary in study.variations.items()},
        homes={labels[label]: home for label, home in study.homes.items()},
        notices=notices,
        rivals=[(labels[a], labels[b]) for a, b in study.rivals if a in choices and b in choices],
        is_selection=True,
    )


def _all_labels(stored: Sequence[str], choices: Mapping[str, str]) -> dict[str, str]:
    """A solver that is left out gives way if a chosen one takes its name."""
    labels: dict[str, str] = {}
    for label in dict.fromkeys([*choices, *stored]):
        name = choices.get(label, label)
        while name in labels.values():
            if label in choices:
                raise InputError(f"--solver: two solvers would be named '{name}'")
            name += "'"
        labels[label] = name
    return labels
