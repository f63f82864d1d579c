"""An irreducible infeasible set: limits that cannot hold together, of which none can be dropped.

The search guesses a set from the linearization, and then tries to drop each member (Chinneck,
Feasibility and Infeasibility in Optimization). Sets are masks, as in elastic.py.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.starts import sampling_box
from nlpbench.diagnosis.case import Case, largest_in_rows, limits_of
from nlpbench.diagnosis.causes import Cause, Rank, listed
from nlpbench.diagnosis.elastic import Elastic, only, rows_in
from nlpbench.diagnosis.node_values import Mask
from nlpbench.referee.local_infeasibility import conflict_weights
from nlpbench.referee.proofs.infeasibility import is_proven_infeasible

_RANDOM_STARTS = 3
_LEAST_FORCE = 1e-6
# Each try at dropping members costs a solve or more.
_MOST_MEMBERS, _MOST_TRIALS = 50, 200
# The search takes a tenth of the time that is left, but may use half to get this long.
_SECONDS = 20.0
_PERHAPS_FEWER = ", and perhaps fewer of them cannot either"
_MEND = "Check the data, or relax one of these limits."


def infeasible_set(case: Case) -> Iterator[Cause]:
    """A set that holds from no start is sought first, and else the one that trapped the solver."""
    if case.judgement.feasible:
        return
    lower, upper = limits_of(case.nlp)
    if (lower > upper).any():
        crossed = np.tile(np.arange(lower.size) == (lower > upper).argmax(), (2, 1))
        yield _cause(case, crossed, ". This is proven. Check them.", Rank.CERTAIN)
        return
    if not case.nlp.g_lower.size:
        return
    try:
        found = case.is_feasible or _search(_hurried(case))
    except TimeoutError:
        traps = list(_trap(_hurried(case), is_feasible=False))
        if not traps:
            raise
        yield replace(traps[0], text=f"{traps[0].text} A higher --build-limit may tell more.")
    else:
        yield from [found] if isinstance(found, Cause) else _trap(_hurried(case), found)


def _hurried(case: Case) -> Case:
    left = case.seconds_left()
    return replace(case, deadline=time.monotonic() + min(left / 2, max(_SECONDS, left / 10)))


def _search(case: Case) -> Cause | bool:
    """The cause, or else whether a feasible point turned up."""
    rng, (low, high) = np.random.default_rng(0), sampling_box(case.nlp)
    starts = [case.end, case.start, *rng.uniform(low, high, (_RANDOM_STARTS, low.size))]
    everything = np.isfinite(limits_of(case.nlp))
    if cause := _confirmed(case, _linear_conflict(case, case.end, everything), starts, True):
        return cause
    whole = Elastic(case, everything)
    for start in starts:
        if nearest := whole.least_violation(everything, [start]):
            x, multipliers = nearest
            steepness = np.append(largest_in_rows(case.slopes(x)[:-1]), np.ones(x.size))
            pressed = np.array([-multipliers, multipliers]) * steepness.clip(min=1) > _LEAST_FORCE
            starts = [x, *starts[1:]]
            if cause := _confirmed(case, _linear_conflict(case, x, pressed), starts, True):
                return cause
            if cause := _confirmed(case, _with_both_sides(case, pressed), starts):
                return cause
            whole.least_violation(everything, starts[1:])
        if nearest or whole.is_met:
            break
    return whole.is_met or _confirmed(case, everything, starts) or False


def _confirmed(
    case: Case, limits: Mask, starts: list[Vector], is_vertex: bool = False
) -> Cause | None:
    """The cause, if these limits are proven to conflict or are met from none of the starts."""
    if not rows_in(case, limits).size:
        return None
    elastic = Elastic(case, limits)

    def is_proven(limits: Mask) -> bool:
        case.seconds_left()
        nlp, rows = _bounded(case, limits), rows_in(case, limits)
        return is_proven_infeasible(nlp, case.tolerances, rows, starts[0])

    def conflicts(limits: Mask) -> bool:
        return is_proven(limits) or elastic.least_violation(limits, starts) is not None

    if not conflicts(limits):
        return None
    if is_vertex and limits.any(axis=0).sum() > _MOST_MEMBERS:
        without = ", though to first order they can without any one of them"
    else:
        limits, without = _irreducible(case, limits, conflicts)
    case = replace(case, deadline=np.inf)
    if is_proven(limits):
        return _cause(case, limits, f"{without}. This is proven. {_MEND}", Rank.CERTAIN)
    local = f"This is only local: no way to meet them was found from {len(starts)} starts"
    if case.judgement.proof == "infeasible":
        local += ". The problem as a whole is proven infeasible"
    return _cause(case, limits, f"{without}. {local}. {_MEND}", Rank.LIKELY)


def _trap(case: Case, is_feasible: bool) -> Iterator[Cause]:
    """The limits whose violation no small step from the last point can lessen."""

    def weights(limits: Mask) -> Vector | None:
        case.seconds_left()
        nlp, rows = _bounded(case, limits), rows_in(case, limits)
        return conflict_weights(nlp, case.tolerances, case.end, rows)

    limits = _with_both_sides(case, np.array([case.sides < 0, case.sides > 0]))
    if case.judgement.verdict == "none" or (found := weights(limits)) is None:
        return
    slopes = case.slopes(case.end)[:-1]
    forces = np.abs(np.append(found * largest_in_rows(slopes).clip(min=1), found @ slopes))
    limits &= forces > _LEAST_FORCE * forces.max()
    without = _PERHAPS_FEWER
    # Any long stretch of a chain of equations would pass for a conflict to first order.
    if limits.any(axis=0).sum() <= _MOST_MEMBERS:
        limits, without = _irreducible(case, limits, lambda rest: weights(rest) is not None)
    elsewhere = "has" if is_feasible else "may have"
    text = (
        f" near the last point{without}. This is only local: the problem {elsewhere} feasible "
        "points elsewhere. Try other starts, as with `nlpbench run --starts 32`."
    )
    yield _cause(case, limits, text, Rank.POSSIBLE if is_feasible else Rank.LIKELY)


def _irreducible(case: Case, limits: Mask, conflicts: Callable[[Mask], bool]) -> tuple[Mask, str]:
    """Drop members while the rest still conflict, many at a time at first.

    The words say whether every member was tried.
    """
    count, trials = case.nlp.g_lower.size, 0
    members = np.arange(limits.size).reshape(limits.shape)
    members[1, :count] = members[0, :count]
    size = np.unique(members[limits]).size
    with suppress(TimeoutError):
        while trials < _MOST_TRIALS:
            size, left = max(1, size // 4), np.unique(members[limits])
            for group in np.array_split(left, -(-left.size // size)):
                rest, trials = limits & ~np.isin(members, group), trials + 1
                if rows_in(case, rest).size and conflicts(rest):
                    limits = rest
            if size == 1:
                is_alone = np.unique(members[limits]).size == 1
                return limits, "" if is_alone else ", though they can without any one of them"
    return limits, _PERHAPS_FEWER


def _linear_conflict(case: Case, x: Vector, among: Mask) -> Mask:
    """An irreducible infeasible set of the linearization at x, or an empty set.

    Those are the vertices of the weights in Farkas' lemma (Gleeson and Ryan).
    """
    lower, upper = limits_of(case.nlp)
    values = np.append(case.nlp.constraints(x), x)
    normals = sparse.csr_array(sparse.vstack([case.slopes(x)[:-1], sparse.eye_array(x.size)]))
    sides, members = np.nonzero(among & np.isfinite([lower, upper]) & np.isfinite(values))
    signs = (2.0 * sides - 1) / largest_in_rows(normals[members]).clip(min=1e-8)
    excess = signs * (values[members] - np.where(sides, upper[members], lower[members]))
    limits = np.zeros((2, lower.size), dtype=bool)
    if excess.max(initial=0.0) > 0:
        cancel: Any = sparse.vstack([normals[members].T * signs, excess[None] / excess.max()])
        target = np.append(np.zeros(x.size), 1.0)
        limit: Any = {"time_limit": case.seconds_left() / 4}
        fit = linprog(np.ones(members.size), A_eq=cancel, b_eq=target, options=limit)
        if fit.success and fit.x is not None:
            limits[sides, members] = fit.x > 1e-9 * fit.x.max()
    return _with_both_sides(case, limits)


def _with_both_sides(case: Case, limits: Mask) -> Mask:
    """A constraint belongs to a set as a whole, while a variable's bounds count apart."""
    return limits | (limits.any(axis=0) & (np.arange(limits.shape[1]) < case.nlp.g_lower.size))


def _bounded(case: Case, limits: Mask) -> Nlp:
    """The problem with only those bounds on its variables that are in the set."""
    lower, upper = (ends[case.nlp.g_lower.size :] for ends in only(case, limits))
    return case.nlp.labelled(x_lower=lower, x_upper=upper)


def _cause(case: Case, limits: Mask, ending: str, rank: Rank) -> Cause:
    constraints = case.row_names(rows_in(case, limits))
    columns, sides = np.nonzero(limits[:, case.nlp.g_lower.size :].T)
    bounds = [case.bound(*pair) for pair in zip(columns.tolist(), sides.tolist(), strict=True)]
    named = f"the bound{'s' * (len(bounds) > 1)} {listed(bounds, 4)}" if bounds else ""
    text = " with ".join(filter(None, [listed(constraints, 8), named]))
    text += " cannot hold" + " together" * (len(constraints) + len(bounds) > 1) + ending
    return Cause("infeasible_set", text, constraints, case.variable_names(np.unique(columns)), rank)
