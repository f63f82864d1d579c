"""How well the starts searched each problem, and advice where they did so poorly."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from nlpbench.core.variation import REWRITES
from nlpbench.report.numbers.costs import PAIR
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import counted, listed
from nlpbench.results.manifest import ProblemRecord
from nlpbench.results.optima import gap
from nlpbench.results.rows import VERIFIED

_LEAST_DRAWN = 2


def search_table(study: Study) -> pd.DataFrame:
    """The table of search.csv: a row for each problem that was searched from drawn starts.

    All solvers share the starts, so a start counts once, whichever of them it led to a value.
    Rewrites draw no points, and the starts of several folders are not one sample.
    """
    solves = study.solves[study.solves["solver"].isin(study.solvers)]
    drawn = solves[(solves["start"] > 0) & (solves["status"] != "unsupported")]
    if len(study.origins) > 1 or study.manifest.vary in REWRITES or drawn.empty:
        return pd.DataFrame()
    verified = drawn[drawn["verdict"].isin(VERIFIED)]
    starts = drawn.groupby("problem", sort=False)["start"].nunique()
    most_verified = verified.groupby(PAIR).size().groupby("problem").max()
    ends = study.optima.drop_duplicates(["problem", "rank", "start"])
    singles = ends.drop_duplicates(["problem", "rank"], keep=False)
    counts = {
        "drawn_verified": most_verified,
        "optima": ends.groupby("problem")["rank"].max(),
        "best_seen": ends[ends["rank"] == 1].groupby("problem").size(),
        "seen_once": singles.groupby("problem")["start"].nunique(),
        "last_seen_once": singles.groupby("problem")["start"].max(),
    }
    table = pd.DataFrame(
        {name: count.reindex(starts.index, fill_value=0) for name, count in counts.items()}
    )
    table.insert(0, "starts", starts + 1)
    good_turing = (table["seen_once"] / table["starts"]).where(table["optima"] > 0)
    return table.assign(new_optimum_chance=good_turing).reset_index()


def on_search(study: Study) -> list[str]:
    """Sentences on the problems where the search was poor. Empty if there are none."""
    table = search_table(study)
    if table.empty:
        return []
    pairs = study.pairs
    hopeless = pairs["problem"][pairs["problem_status"].isin(("infeasible", "unbounded"))]
    table = table[(table["starts"] > _LEAST_DRAWN) & ~table["problem"].isin(hopeless)]
    return [*_on_wasted_starts(study, table), *_on_rare_optima(study, table)]


def _on_wasted_starts(study: Study, table: pd.DataFrame) -> Iterator[str]:
    records = {problem.name: problem for problem in study.manifest.problems}
    # Where no solver gave any point, the fault is not in the starts.
    answered = study.pairs["problem"][study.pairs["best_verdict"] != "none"]
    by_advice = defaultdict(list)
    for row in table[table["problem"].isin(answered)].to_dict("records"):
        drawn = row["starts"] - 1
        if 2 * row["drawn_verified"] < drawn:
            advice = _better_starts(records[row["problem"]], study.manifest.vary)
            by_advice[advice].append(f"{row['problem']} ({drawn - row['drawn_verified']}/{drawn})")
    for advice, names in by_advice.items():
        yield f"Most drawn starts ended unverified on {listed(names)}. {advice}"


def _better_starts(problem: ProblemRecord, vary: str) -> str:
    if vary == "near":
        return "They were near the model's own point, so try better initial values or bounds."
    variables = problem.size.variables if problem.size else 0
    if vary == "all" and variables / 2 <= (problem.equalities or 0) < variables:
        return (
            "Equalities determine most of the variables, so try --vary free, which draws only the "
            "others. If that fails too, try --vary near."
        )
    return "Try --vary near, which stays close to the model's own point."


def _on_rare_optima(study: Study, table: pd.DataFrame) -> Iterator[str]:
    table = table[~table["problem"].isin(settled_problems(study))]
    is_once = table["best_seen"] == 1
    is_rising = 2 * table["last_seen_once"] >= table["starts"]
    texts = {
        "The best value was seen only once on {}, so a better one may exist.": is_once,
        "New optima were still turning up in the later half of the starts on {}.": is_rising,
    }
    for text, holds in texts.items():
        if holds.any():
            yield text.format(listed(list(table["problem"][holds])))
    rare = table[is_once | is_rising].sort_values("new_optimum_chance", ascending=False)
    if each := [
        f"{row['new_optimum_chance']:.{0 if row['new_optimum_chance'] >= 0.01 else 2}%} on "
        f"{row['problem']} ({counted(row['optima'], 'value')} in {row['starts']:,} starts)"
        for row in rare.to_dict("records")
    ]:
        kind = "start near the model's own point" if study.manifest.vary == "near" else "start"
        yield (
            f"By the Good-Turing estimate, the chance that another {kind} finds a new optimum is "
            f"{listed(each)}."
        )


def settled_problems(study: Study) -> set[str]:
    """The problems that need no more search: a known or proven optimum was reached."""
    settled = set()
    for row in study.all_pairs.to_dict("records"):
        is_known = row["reference_kind"] != "best_found" and not row["beats_reference"]
        margin = abs(gap(row["bound"], row["reference"], row["sense"]))
        is_closed = margin <= 2 * study.manifest.tolerances.gap
        if (is_known and row["hits"]) or row["global_optimum"] or is_closed:
            settled.add(row["problem"])
    return settled
