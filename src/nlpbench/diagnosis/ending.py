"""How a solve ended: on its way to infinity, or short of a solution."""

from collections.abc import Iterator

import numpy as np

from nlpbench.core.graph import Indices
from nlpbench.core.nlp import Vector
from nlpbench.core.solver import SUCCESSES
from nlpbench.diagnosis.case import Case, excess
from nlpbench.diagnosis.causes import Cause, Rank, listed
from nlpbench.diagnosis.duals import duals_at
from nlpbench.referee.measures import tolerated_limits

# How many times their starts a variable that runs away is, and a cost that does.
_GROWTH, _DEEP_FALL = 1e3, 1e6
_LAST_STEPS = 10


def unbounded(case: Case) -> Iterator[Cause]:
    """The variables that grew with no bound ahead, if the objective improves on and on."""
    nlp, end = case.nlp, case.end
    is_open = np.isinf(np.where(end > 0, nlp.x_upper, nlp.x_lower))
    growth = is_open * np.abs(end) / np.maximum(1.0, np.abs(case.start))
    least = _GROWTH if case.is_solved else min(_GROWTH, max(1.0, growth.max() / 2))
    columns = np.argsort(-growth, kind="stable")[: (growth > least).sum()]
    if not columns.size:
        return
    fall = -nlp.cost(end) / np.fmax(1.0, abs(nlp.cost(case.start)))
    is_claimed = case.claim.status == "unbounded"
    if case.judgement.proof == "unbounded" or _improves_beyond(case, columns):
        rank = Rank.CERTAIN
    elif not case.is_solved and fall > (_GROWTH if is_claimed else _DEEP_FALL):
        rank = Rank.LIKELY if is_claimed or fall > _DEEP_FALL**2 else Rank.POSSIBLE
    else:
        return
    names = case.variable_names(columns)
    values = listed(f"{name} to {x:.3g}" for name, x in zip(names, end[columns], strict=True))
    side = "an upper" if end[columns[0]] > 0 else "a lower"
    verb = "keeps" if rank == Rank.CERTAIN else "seems to keep"
    text = (
        f"The objective {nlp.stored.objective_name} {verb} improving as variables run away: it "
        f"went to {nlp.sign * nlp.cost(end):.3g}, with {values}. Give {names[0]} {side} bound, or "
        "look for a missing constraint or a wrong sign."
    )
    yield Cause("unbounded", text, (nlp.stored.objective_name,), names, rank)


def _improves_beyond(case: Case, columns: Indices) -> bool:
    """Whether the cost goes on falling as these variables grow, with no limit in the way."""
    nlp, (least, most) = case.nlp, tolerated_limits(case.nlp, case.tolerances.feasibility)
    jacobian, costs = abs(case.slopes(case.end)[:-1]), []
    for factor in (1.0, 2.0, 1e2, 1e4, 1e8, 1e12):
        x = case.end.copy()
        x[columns] *= factor
        values = np.append(nlp.constraints(x), x)
        # Terms this large leave an error of their own.
        error = case.tolerances.feasibility * np.append(jacobian @ np.abs(x), np.zeros(x.size))
        if not ((values >= least - error) & (values <= most + error)).all():
            return False
        costs.append(nlp.cost(x))
    return bool(costs[1] < costs[0] and (np.array(costs[1:]) <= costs[:-1]).all())


def stopped_early(case: Case) -> Iterator[Cause]:
    """The limit or the tolerance that ended the solve, and where the largest residual is left."""
    claim, judgement = case.claim, case.judgement
    is_limit = claim.status in ("limit", "timeout")
    if case.is_solved or (judgement.verdict == "none" and not is_limit):
        return
    steps = "" if claim.iterations is None else f" after {claim.iterations:,} iterations"
    progress, rank = _progress(case), Rank.SYMPTOM
    if is_limit:
        limit = "time limit" if claim.status == "timeout" else "limit on iterations or evaluations"
        option = f"the limit{case.for_ipopt('max_iter')}"
        option = "--time-limit" if claim.status == "timeout" else option
        text, advice = f"The solver reached its {limit}{steps}", f"Raise {option}"
        if progress:
            text, rank = f"{text}, while still making progress: {progress}", Rank.LIKELY
        elif len(case.course) > _LAST_STEPS:
            text, advice = f"{text}, and had stalled", "Try other starts or another solver"
        else:
            rank = Rank.LIKELY
    elif claim.status in SUCCESSES:
        text, rank = f"The solver's own tolerance let it stop{steps}", Rank.POSSIBLE
        option = "tol" if judgement.feasible else "constr_viol_tol"
        option = "acceptable_iter=0" if claim.status == "acceptable" else f"a smaller {option}"
        advice = f"Tighten the tolerance{case.for_ipopt(option)}"
    else:
        text, advice = f"The solver gave up{steps}", "Try other starts or another solver"

    constraints: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    if judgement.feasible:
        variables = case.variable_names(_largest(_residuals(case)))
        text += (
            f". The point's stationarity is {judgement.stationarity:.2g}, where "
            f"{case.tolerances.stationarity:g} is needed"
        )
        text += f", and the residual is largest in {listed(variables)}" if variables else ""
    elif judgement.verdict == "infeasible":
        worst, count = _largest(excess(case.nlp, case.end)), case.nlp.g_lower.size
        constraints = case.row_names(worst[worst < count])
        variables = case.variable_names(worst[worst >= count] - count)
        places = listed([*constraints, *(f"the bound of {name}" for name in variables)])
        text += f". A violation of {judgement.violation:.3g} is left, most of all in {places}"
    yield Cause("stopped_early", f"{text}. {advice}.", constraints, variables, rank)


def _progress(case: Case) -> str:
    """What the last steps gained over all before them, or nothing if the solve had stalled."""
    if len(case.course) < 2:
        return ""
    objectives, violations = np.array(case.course).T
    steps = min(_LAST_STEPS, objectives.size - 1)
    if case.judgement.feasible:
        name, series = "objective", objectives
        gain = case.nlp.sign * (objectives[-1 - steps] - objectives[-1])
        is_gaining = gain > case.tolerances.stationarity * abs(objectives[-1])
    else:
        name, series = "violation", violations
        is_gaining = violations[-steps:].min() < 0.99 * violations[:-steps].min()
    before, after = series[-1 - steps], series[-1]
    went = f"the {name} went from {before:.7g} to {after:.7g} in the last {steps} steps"
    return went if is_gaining else ""


def _residuals(case: Case) -> Vector:
    """The slope in each variable that no constraint or bound balances, over a step of its size."""
    nlp, x = case.nlp, case.end
    slopes = nlp.sign * duals_at(nlp, x).bounds
    room = np.where(slopes > 0, x - nlp.x_lower, nlp.x_upper - x)
    return np.asarray(np.abs(slopes) * room.clip(0.0, np.maximum(1.0, np.abs(x))))


def _largest(sizes: Vector) -> Indices:
    """The places of up to five sizes that are within a tenth of the largest."""
    order = np.argsort(-np.nan_to_num(sizes, nan=np.inf), kind="stable")[:5]
    return np.asarray(order[~(sizes[order] <= sizes[order[0]] / 10)])
