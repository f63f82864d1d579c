"""Too many equations: by their pattern, and by their gradients."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from nlpbench.core.graph import Indices
from nlpbench.core.nlp import Vector
from nlpbench.diagnosis.case import Case, largest_in_rows, limits_of
from nlpbench.diagnosis.causes import Cause, Rank, listed
from nlpbench.diagnosis.duals import duals_at
from nlpbench.diagnosis.node_values import reached

# What is left of gradients of size 1 that cancel: by an identity, by one with rounded numbers, and
# where a solver stops short of a cusp.
_EXACTLY, _NEARLY, _CUSP = 1e-11, 1e-7, 1e-3
# Long chains of equations are nearly dependent by nature.
_MOST_NEARLY_DEPENDENT = 20
_MOST_TRIES = 12


def overdetermined(case: Case) -> Iterator[Cause]:
    """The smallest connected piece of the overdetermined part of Dulmage and Mendelsohn.

    That part is what alternating paths reach from the equalities that a maximum matching with the
    variables leaves out.
    """
    nlp = case.nlp
    equalities = np.flatnonzero(nlp.g_lower == nlp.g_upper)
    free = np.flatnonzero(nlp.x_lower < nlp.x_upper)
    pattern = nlp.jacobian(case.start).tocsr()
    pattern.data[:] = 1.0
    pattern = pattern[equalities][:, free]
    partners = maximum_bipartite_matching(pattern, perm_type="row")
    matched = np.flatnonzero(partners >= 0)
    # An equality without variables is only true or false.
    spare = np.setdiff1d(np.flatnonzero(np.diff(pattern.indptr)), partners)
    if not spare.size:
        return
    to_partner = (np.ones(matched.size), (matched, partners[matched]))
    steps = pattern @ sparse.csr_array(to_partner, (free.size, equalities.size))
    part = np.flatnonzero(reached(steps, spare))
    count, pieces = connected_components(steps[part][:, part], directed=False)
    rows = part[pieces == np.bincount(pieces).argmin()]
    names = case.row_names(equalities[rows])
    variables = case.variable_names(free[np.unique(pattern[rows].indices)])
    excess = len(names) - len(variables)
    text = (
        f"{listed(names)} are {len(names):,} equalities in only {len(variables):,} "
        f"variable{'s' * (len(variables) > 1)}, {listed(variables)}. "
        + (f"There are {count:,} such sets. " if count > 1 else "")
        + f"Drop {excess:,} of them, or free a variable in them that is fixed. If they are data "
        "to be fitted, minimize the squares of their errors."
    )
    is_refused = equalities.size > free.size and not (case.claim.iterations or case.is_solved)
    rank = Rank.CERTAIN if is_refused else Rank.LIKELY
    yield Cause("overdetermined", text, names, variables, rank)


def dependent(case: Case) -> Iterator[Cause]:
    """A small set of active constraints whose gradients are dependent, and none can be dropped."""
    nlp, count = case.nlp, case.nlp.g_lower.size
    if case.judgement.verdict == "none" and case.claim.x is not None:
        return
    lower, upper = limits_of(nlp)
    is_equality, is_active = lower == upper, case.sides != 0
    is_row = np.arange(lower.size) < count
    normals, lengths = _normals(case)
    equalities = is_equality & is_row
    searches = [(equalities, _EXACTLY), (equalities, _NEARLY)]
    if case.judgement.feasible:
        # A corner with a bound to spare is common and harmless, unless multipliers explode there.
        searches[1:1] = [(is_active & is_row, _EXACTLY)]
        forces = np.abs(np.concatenate(duals_at(nlp, case.end))) * lengths
        is_strained = forces > max(1.0, np.abs(nlp.gradient(case.end)).max()) / _CUSP
        searches.append((is_active & is_strained & (is_row | ~is_equality), 10 * _CUSP))
    for is_candidate, tolerance in searches:
        candidates = np.flatnonzero(is_candidate)
        members = candidates[_circuit(case, normals[candidates], tolerance)]
        # More inequalities than variables may meet in a corner, with no harm done.
        is_corner = members.size > max(2, np.unique(normals[members].indices).size)
        if is_corner and case.is_solved and tolerance == _EXACTLY and not equalities[members].all():
            continue
        if members.size and (tolerance == _EXACTLY or members.size <= _MOST_NEARLY_DEPENDENT):
            yield _dependent(case, members, normals, is_exact=tolerance == _EXACTLY)
            return


def _normals(case: Case) -> tuple[sparse.csr_array, Vector]:
    """The gradients of the constraints and then the bounds, free of units, and each one's unit.

    The units come from the start too, so that a slope which vanishes on the way stays small.
    """
    is_free = sparse.diags_array(1.0 * (case.nlp.x_lower < case.nlp.x_upper))
    at_end, at_start = (case.slopes(x)[:-1] @ is_free for x in (case.end, case.start))

    def per(sizes: Vector) -> sparse.dia_array:
        return sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0))

    starting = largest_in_rows(at_start)
    lengths = np.maximum(largest_in_rows(at_end), np.minimum(starting, 1.0))
    at_end = per(lengths) @ at_end
    columns = np.maximum(largest_in_rows(at_end.T), largest_in_rows((per(starting) @ at_start).T))
    normals = sparse.csr_array(sparse.vstack([at_end @ per(columns), is_free]))
    return normals, np.append(lengths, np.ones(columns.size))


def _circuit(case: Case, normals: sparse.csr_array, tolerance: float) -> Indices:
    """The fewest rows that are found to cancel, or none.

    Inverse iteration shows which rows take part in any dependence. Among those, the weights of
    least 1-norm that include a given row are a vertex, and so have no row to spare.
    """
    count, size = normals.shape
    best = np.flatnonzero(largest_in_rows(normals) <= tolerance)[:1]
    if best.size or not count:
        return best
    shift = 10 * tolerance
    blocks = [
        [shift * sparse.eye_array(size), normals.T],
        [normals, -shift * sparse.eye_array(count)],
    ]
    factors = splu(sparse.csc_array(sparse.block_array(blocks)))
    weights = np.random.default_rng(0).normal(size=count)
    for _ in range(6):
        weights = factors.solve(np.append(np.zeros(size), weights))[size:]
        weights /= np.abs(weights).max()
    if not np.abs(normals.T @ weights).max() <= tolerance:
        return best
    rows = np.flatnonzero(np.abs(weights) > tolerance)
    part = sparse.csr_array(normals[rows][:, np.unique(normals[rows].indices)].T)
    both: Any = sparse.block_array([[part, -part], [-part, part]])
    room = np.full(both.shape[0], tolerance)
    untried = np.abs(weights[rows])
    for _ in range(_MOST_TRIES):
        bounds: Any = np.tile([0.0, np.inf], (2 * rows.size, 1))
        pivot = int(untried.argmax())
        bounds[pivot], bounds[rows.size + pivot] = 1.0, 0.0
        options: Any = {"time_limit": case.seconds_left()}
        fit = linprog(np.ones(2 * rows.size), both, room, bounds=bounds, options=options)
        untried[pivot] = 0.0
        if fit.success and fit.x is not None:
            members = np.flatnonzero(fit.x.reshape(2, -1).sum(axis=0) > max(tolerance, 1e-9))
            untried[members] /= 1e3
            if not best.size or members.size < best.size:
                best = rows[members]
        if not untried.any() or 0 < best.size <= 2:
            break
    return best


def _dependent(case: Case, members: Indices, normals: sparse.csr_array, is_exact: bool) -> Cause:
    count = case.nlp.g_lower.size
    rows, columns = members[members < count], members[members >= count] - count
    names = case.row_names(rows)
    bounds = [f"the bound {case.bound(column, case.sides[count + column])}" for column in columns]
    if members.size == 1:
        text = (
            f"The gradient of {names[0]} vanishes at the last point, so the solver cannot tell how "
            "to meet it. Start elsewhere, or write it with a slope: e == 0 in place of e**2 == 0."
        )
    else:
        text = (
            f"The gradients of {listed([*names, *bounds])} are {'' if is_exact else 'nearly '}"
            "dependent at the last point, so their multipliers are not determined. If one "
            "follows from the others, drop it. If they only meet badly here, loosen one or start "
            "elsewhere."
        )
    variables = case.variable_names(np.unique(normals[members].indices))
    is_likely = case.judgement.feasible or members.size == 1 or not case.claim.iterations
    return Cause("dependent", text, names, variables, Rank.LIKELY if is_likely else Rank.POSSIBLE)
