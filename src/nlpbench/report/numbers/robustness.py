"""Robustness: what each solver solves when the same problems are shuffled or scaled."""

from collections.abc import Iterator

import pandas as pd

from nlpbench.core.variation import REWRITES
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import counted, listed

_FORMS = {"order": "orders of the variables and constraints", "units": "sets of units"}


def _solved_by_form(study: Study) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each solver that was given several forms, whether it solved each problem in each."""
    solves = study.solves[study.solves["problem"].isin(study.shared["problem"])]
    for label in study.solvers:
        forms = study.planned_starts[label]
        if study.variations[label] in REWRITES and forms > 1:
            own = solves[solves["solver"] == label]
            grid = own.pivot(index="problem", columns="start", values="is_success")
            grid = grid.reindex(index=own["problem"].unique(), columns=range(forms)).dropna()
            if not grid.empty:
                yield label, grid.astype(bool)


def robustness_table(study: Study) -> pd.DataFrame:
    """The table of robustness.csv. It is empty unless the starts vary the order or the units."""
    rows = []
    for label, solved in _solved_by_form(study):
        every, some, counts = solved.all(axis=1), solved.any(axis=1), solved.sum()
        rows.append(
            {
                "solver": label,
                "vary": study.variations[label],
                "forms": len(counts),
                "problems": len(solved),
                "solved_in_every": every.sum(),
                "solved_in_some": (some & ~every).sum(),
                "solved_in_none": (~some).sum(),
                "solved_as_written": counts[0],
                "least_solved": counts.min(),
                "most_solved": counts.max(),
                "fragile": "; ".join(solved.index[some & ~every]),
            }
        )
    return pd.DataFrame(rows)


def robustness_cells(study: Study) -> list[list[str]]:
    """The table of robustness as text, headers first, or nothing."""
    headers = ["Robustness", "Every form", "Some forms", "No form", "As written", "Solved per form"]
    rows = [
        [
            row["solver"],
            *(f"{row[f'solved_{key}']:,}" for key in ("in_every", "in_some", "in_none")),
            f"{row['solved_as_written']:,}",
            f"{row['least_solved']:,} to {row['most_solved']:,}",
        ]
        for row in robustness_table(study).to_dict("records")
    ]
    return [headers, *rows] if rows else []


def on_robustness(study: Study) -> list[str]:
    """Sentences that name each solver's fragile problems."""
    kinds, sentences = set(), []
    for label, solved in _solved_by_form(study):
        forms = solved.shape[1]
        kinds.add(f"{forms:,} {_FORMS[study.variations[label]]}")
        counts = solved.sum(axis=1).sort_values(kind="stable")
        if fragile := [f"{name} ({n}/{forms})" for name, n in counts.items() if 0 < n < forms]:
            count = counted(len(fragile), "fragile problem")
            sentences.append(f"{label} has {count}, solved in only some forms: {listed(fragile)}.")
    if not kinds:
        return []
    stated = " or ".join(sorted(kinds))
    opening = f"Each problem was stated in {stated}, and counts as solved if any form was."
    return [opening, *(sentences or ["No problem is fragile: the form never decided the outcome."])]
