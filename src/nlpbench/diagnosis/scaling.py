"""Variables and constraints whose size is far from 1."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from nlpbench.core.nlp import Vector
from nlpbench.core.solver import SUCCESSES
from nlpbench.diagnosis.case import Case, excess, largest_in_rows
from nlpbench.diagnosis.causes import Cause, Rank, listed

# Powers of ten. Solvers' tolerances are near 1e-8, so sizes this far from 1 use up most of them.
_SUSPECT, _HARMFUL, _HARMFUL_EVEN_IF_SOLVED, _TOO_STEEP = 4.0, 5.5, 6.5, 8.5


def scaling(case: Case) -> Iterator[Cause]:
    """Variables are sized first, and then the rows by their slopes in the sized variables."""
    nlp = case.nlp
    # Where a solver has gone astray, sizes say nothing of the model.
    if not case.judgement.violation <= 10**_SUSPECT * max(1.0, excess(nlp, case.start).max()):
        case = replace(case, claim=replace(case.claim, x=case.start))
    # A slope may vanish or explode at one point by chance, so a third, near the end, has a say.
    moves = np.random.default_rng(0).uniform(-0.1, 0.1, case.end.size)
    nearby = (case.end * (1 + moves) + moves * (case.end == 0)).clip(nlp.x_lower, nlp.x_upper)
    at_start, at_end, at_nearby = (abs(case.slopes(x)) for x in (case.start, case.end, nearby))
    widest = at_start.maximum(at_end).maximum(at_nearby)

    sizes = _variable_sizes(case, at_start.maximum(at_end), widest)
    sizes[(np.abs(np.log10(sizes)) < _SUSPECT) | (nlp.x_lower == nlp.x_upper)] = 1.0
    first, last, near = (largest_in_rows(at * sizes) for at in (at_start, at_end, at_nearby))
    steep = np.median([first, last, near], axis=0)
    flat = largest_in_rows(widest * np.maximum(sizes, _magnitudes(case)))
    row_sizes = np.where(steep > 1, steep, np.where(flat > 0, flat.clip(max=1), 1))
    yield from _far_from_one(case, sizes.clip(1e-300, 1e300), row_sizes.clip(1e-300, 1e300))
    if not case.is_solved and (drop := first / steep.clip(min=1)).max() >= 10**_SUSPECT:
        names = case.row_names(np.argsort(-drop)[: (drop >= 10**_SUSPECT).sum()])
        text = (
            f"The slopes of {listed(names)} are up to {drop.max():.0e} times steeper at the start "
            "than near the end. A solver that scales by the start, as IPOPT does, then stops too "
            "soon. Start nearer the answer, or try IPOPT's option nlp_scaling_method=none."
        )
        rank = Rank.LIKELY if case.claim.status in SUCCESSES else Rank.POSSIBLE
        yield Cause("scaling", text, names, (), rank)


def _far_from_one(case: Case, sizes: Vector, row_sizes: Vector) -> Iterator[Cause]:
    powers = np.log10(np.append(sizes, row_sizes))
    given = case.nlp.stored.suffixes.get("scaling_factor")
    is_used = str(case.options.get("nlp_scaling_method")).lower() == "user-scaling"
    if given is not None and is_used:
        powers += np.log10(np.where(given > 0, given, 1.0)) * (np.abs(powers) >= _SUSPECT)
    if case.is_solved:  # solvers scale a steep row down by themselves
        powers[sizes.size :] *= (powers[sizes.size :] < 0) | (powers[sizes.size :] > _TOO_STEEP)
    worst = np.abs(powers).max()
    if not worst >= (_HARMFUL_EVEN_IF_SOLVED if case.is_solved else _SUSPECT):
        return
    order = np.argsort(-np.abs(powers), kind="stable")
    order = order[np.abs(powers[order]) >= max(_SUSPECT, worst / 2)]
    columns, rows = order[order < sizes.size], order[order >= sizes.size] - sizes.size
    variables, constraints = case.variable_names(columns), case.row_names(rows)
    facts = [
        *_phrases("{} is of size 1e{}", variables, sizes[columns]),
        *_phrases("{} has slopes of size 1e{}", constraints, row_sizes[rows]),
    ]
    factors = [
        *_phrases("1e{1} for {0}", variables, 1 / sizes[columns]),
        *_phrases("1e{1} for {0}", constraints, 1 / row_sizes[rows]),
    ]
    if given is not None and not is_used:
        facts.append("the model's scaling_factor suffix was not in use")
    more = order.size - len(factors)
    text = (
        f"The solver's tolerances suit sizes near 1, but {listed(facts)}"
        + (f", with {more:,} more like them" if more else "")
        + f". Change the units, or try the factors {listed(factors)}, in a scaling_factor suffix "
        "with IPOPT's option nlp_scaling_method=user-scaling."
    )
    rank = Rank.LIKELY if worst >= _HARMFUL else Rank.POSSIBLE
    yield Cause("scaling", text, constraints, variables, rank)


def _magnitudes(case: Case) -> Vector:
    return np.maximum(np.abs(case.start), np.abs(case.end))


def _variable_sizes(case: Case, slopes: sparse.csr_array, widest: sparse.csr_array) -> Vector:
    """A variable is large if its value is, or if nothing feels a step of 1 in it. It is small if
    its value is, and all that it is in is steep, or it was started so and something is."""
    nlp, values = case.nlp, _magnitudes(case)
    weights = np.random.default_rng(0).uniform(0.5, 1, nlp.g_lower.size)
    bends = np.sqrt(np.nan_to_num(np.abs(nlp.hessian(case.end, weights).diagonal()), nan=np.inf))
    felt = np.maximum(largest_in_rows(widest.T), bends)
    # Where a whole row is flat, the row is to blame.
    rows = np.fmax(largest_in_rows(widest), np.abs(case.nodes.values[case.nodes.roots]))
    is_alone = largest_in_rows(widest.T / rows.clip(1e-300, 1)) < 10**-_SUSPECT
    reach = 1 / np.where(bends > felt / 100, bends, felt)
    unfelt = np.where((felt > 0) & is_alone, np.minimum(reach, nlp.x_upper - nlp.x_lower), 1.0)
    large = np.where(values >= 10**_SUSPECT, values, unfelt.clip(min=1))

    inverse = slopes.copy()
    inverse.eliminate_zeros()
    inverse.data = 1 / inverse.data
    step = largest_in_rows(inverse.T)
    small = np.where(step > 0, np.maximum(values, step), 1.0)
    is_meant = (case.start != 0) & (values * largest_in_rows(slopes.T) > 1e-2)
    small = np.where(is_meant, values, small)
    return np.where(small < 10**-_SUSPECT, small, large)


def _phrases(form: str, names: tuple[str, ...], sizes: Vector) -> list[str]:
    return [form.format(n, round(np.log10(s))) for n, s in zip(names[:3], sizes, strict=False)]
