"""Faults inside an expression: a function outside its domain, and a kink."""

from collections.abc import Iterator

import numpy as np

from nlpbench.core.graph import ONE, Indices
from nlpbench.core.nlp import Vector
from nlpbench.diagnosis.case import Case
from nlpbench.diagnosis.causes import Cause, Rank, listed
from nlpbench.diagnosis.node_values import Mask, Nodes

# An argument this close to a kink or to the edge of a domain, relative to its terms, is at it.
_NEAR = 1e-4
_FAILURES = ("cannot be evaluated", "has no finite slope", "has no finite second derivative")
_DOMAINS = {
    **dict.fromkeys(("log", "log10", "sqrt", "constant power", "variable power"), "above 0"),
    **dict.fromkeys(("asin", "acos", "atanh"), "between -1 and 1"),
    "acosh": "above 1",
    "quotient": "away from 0",
}
_SMOOTH_FORMS = {
    "abs": "Replace abs(e) by p + n, with new variables p, n >= 0 and e == p - n, or by "
    "sqrt(e**2 + 1e-6)",
    "sqrt": "Square both sides, or add 1e-6 under the root",
    "min": "Replace it by a new variable that is at most each argument, or by a smooth minimum",
    "max": "Replace it by a new variable that is at least each argument, or by a smooth maximum",
}


def undefined(case: Case) -> Iterator[Cause]:
    """The functions that have no value or no derivative where the solve ended, or else began."""
    if case.is_solved:
        return
    has_moved = not np.array_equal(case.end, case.start) and case.claim.iterations != 0
    where = "at the last point" if has_moved else "at the start"
    # A solver that is lost in NaN may have shown the point that led there.
    points = [(case.nodes, where, Rank.CERTAIN)]
    if not np.array_equal(case.end, case.start):
        rank = Rank.POSSIBLE if has_moved and case.judgement.verdict != "none" else Rank.CERTAIN
        within_bounds = case.start.clip(case.nlp.x_lower, case.nlp.x_upper)
        points.append((Nodes(case.nlp.stored, within_bounds), "at the start", rank))
    for place, (nodes, where, rank) in enumerate(points):
        for order in range(len(_FAILURES)):
            if found := [*_without_derivative(case, nodes, order, where, rank)]:
                yield from found
                return
        if place == 0 and has_moved:
            yield from _at_the_edge(case)


def _without_derivative(
    case: Case, nodes: Nodes, order: int, where: str, rank: Rank
) -> Iterator[Cause]:
    """A cause for each function whose derivative of that order is the first not to be finite."""
    for operation, group in nodes.of_kinds():
        fails = nodes.lacks_derivative(group, order) if order else ~np.isfinite(nodes.values[group])
        culprits = group[fails & np.isfinite(nodes.operands(group)).all(axis=0)]
        if culprits.size:
            weight = rank if order < 2 or case.claim.status == "error" else Rank.POSSIBLE
            yield _undefined(
                case, nodes, operation, culprits, f"{_FAILURES[order]} {where}", weight
            )


def _at_the_edge(case: Case) -> Iterator[Cause]:
    """A solver that is drawn out of a domain cuts its steps short, and ends at the edge."""
    nodes = case.nodes
    for operation, group in nodes.of_kinds():
        if operation not in _DOMAINS:
            continue
        operands = nodes.operands(group)
        room = operands[int(operation == "quotient")]
        if _DOMAINS[operation].endswith("1"):
            room = np.abs(room) - 1
        is_near = (np.abs(room) <= _NEAR**2 * _term_sizes(case, group)) & _matters(case, group)
        if operation == "constant power":
            is_near &= (operands[1] < 0) | (operands[1] % 1 != 0)
        is_near &= nodes.graph.child[nodes.graph.first[group] + (operation == "quotient")] != ONE
        if (culprits := group[is_near & ~_is_norm(nodes, operation, group)]).size:
            failure = "is at the edge of its domain at the last point"
            yield _undefined(case, nodes, operation, culprits, failure, Rank.LIKELY)


def _undefined(
    case: Case, nodes: Nodes, operation: str, culprits: Indices, failure: str, rank: Rank
) -> Cause:
    graph, first = nodes.graph, culprits[:1]
    place = int(operation == "quotient")
    if graph.child[graph.first[first[0]] + place] == ONE:
        place = 1 - place
    arguments = graph.child[graph.first[culprits] + place]
    rows, columns = nodes.rows_over(culprits), nodes.variables_under(arguments)
    argument = nodes.operand(graph.first[first[0]] + place)
    values = [
        f"{case.nlp.variable_names[column]} = {nodes.values[graph.variables[column]]:.6g}"
        for column in nodes.variables_under(arguments[:1])
    ]
    role = {"quotient": "divisor"}.get(operation, "base" if "power" in operation else "argument")
    text = (
        f"{nodes.formula(first[0], 4)} in {listed(case.row_names(nodes.rows_over(first)))} "
        f"{failure}: its {role} is {nodes.operands(first)[place, 0] + 0.0:.3g}, "
        f"with {listed(values)}.{_others(case, culprits, rows)} "
    )
    if operation in _DOMAINS:
        text += f"Start where {argument} is {_DOMAINS[operation]}, and keep it there by a bound"
        text += " on a new variable that equals it." if graph.depth[arguments[0]] else "."
    else:
        text += f"It overflows, so start where {argument} is smaller, and bound it."
    return Cause("undefined", text, case.row_names(rows), case.variable_names(columns), rank)


def kinks(case: Case) -> Iterator[Cause]:
    """The kinks and jumps that the solver ended at, or stepped to and fro across."""
    if case.is_solved or case.judgement.verdict == "none":
        return
    nodes, trail = case.nodes, None
    for operation, group in nodes.of_kinds():
        if (switch := _switch(nodes, operation, group)) is None:
            continue
        if trail is None:
            trail = [Nodes(case.nlp.stored, x) for x in case.last_points]
        signs = np.sign(np.array([_switch(at, operation, group) for at in (*trail, nodes)]))
        crossings = (signs[1:] * signs[:-1] < 0).sum(axis=0)
        distances = np.abs(switch) / _term_sizes(case, group)
        is_stuck = (_matters(case, group) & (distances <= _NEAR)) | (crossings > 1)
        rank, verb = Rank.LIKELY, "is"
        # A solver that jumps across a kink may stop anywhere near it, and need not show its steps.
        if not is_stuck.any() and (not trail or case.judgement.feasible):
            is_stuck = distances == np.nanmin(distances, initial=np.inf)
            rank, verb = Rank.POSSIBLE, "may be"
        if not is_stuck.any():
            continue
        culprits, place = group[is_stuck], is_stuck.argmax()
        first, rows = culprits[:1], nodes.rows_over(culprits)
        evidence = f"The last point is {abs(switch[place]):.2g} from it"
        if crossings[place] > 1:
            evidence += f", and the last {len(trail)} steps crossed it {crossings[place]} times"
        advice = _SMOOTH_FORMS.get(
            "sqrt" if operation == "constant power" else operation,
            "Solve each side as a problem of its own, or blend the two smoothly",
        )
        is_test = operation[0] in "<=!"
        text = (
            f"The solver {verb} stuck at the {'branch on' if is_test else 'kink of'} "
            f"{nodes.formula(first[0], 4)} in {listed(case.row_names(nodes.rows_over(first)))}, "
            f"where there is no derivative. {evidence}.{_others(case, culprits, rows)} {advice}."
        )
        columns = nodes.variables_under(culprits)
        yield Cause("kink", text, case.row_names(rows), case.variable_names(columns), rank)


def _switch(nodes: Nodes, operation: str, group: Indices) -> Vector | None:
    """What is 0 at each node's kink or jump, or None if these nodes have none."""
    first, *others = nodes.operands(group)
    if operation == "abs":
        return np.asarray(first)
    if operation in ("min", "max", "<", "<=", "==", "!="):
        return np.asarray(first - others[0])
    if operation.startswith("<"):  # a range
        below, above = others[0] - first, others[1] - others[0]
        return np.asarray(np.where(np.abs(below) < np.abs(above), below, above))
    if operation in ("floor", "ceil"):
        return np.asarray(np.sin(np.pi * first) / np.pi)
    is_norm = _is_norm(nodes, operation, group)
    if not is_norm.any():
        return None
    graph = nodes.graph
    squared = graph.child[graph.first[graph.child[graph.first[group[is_norm]]]]]
    switch = np.full(group.size, np.nan)
    switch[is_norm] = np.copysign(nodes.values[group[is_norm]], nodes.values[squared])
    return switch


def _is_norm(nodes: Nodes, operation: str, group: Indices) -> Mask:
    """Which nodes are the root of a sum of squares, which is another way to write abs."""
    graph = nodes.graph
    if operation not in ("sqrt", "constant power"):
        return np.zeros(group.size, dtype=bool)
    operations = np.array([kind.operation for kind in graph.kinds])
    inner = graph.child[graph.first[group]]
    edges, owners = graph.operands_of(inner)
    is_square = (operations[graph.kind[graph.child[edges]]] == "square") & (graph.weight[edges] > 0)
    has_only_squares = np.bincount(owners, ~is_square, group.size) == 0
    inside = operations[graph.kind[inner]]
    is_root = operation == "sqrt" or nodes.operands(group)[1] == 0.5
    is_sum = (inside == "sum") & (graph.depth[inner] > 0)
    return np.asarray(is_root & ((inside == "square") | (is_sum & has_only_squares)))


def _term_sizes(case: Case, group: Indices) -> Vector:
    """For each node, the largest term in its operands, and at least 1."""
    graph, sizes = case.nodes.graph, np.ones(group.size)
    edges, owners = graph.operands_of(group)
    terms, places = graph.operands_of(graph.child[edges])
    is_summed = graph.kind[graph.child[edges]][places] == 0
    values = graph.weight[terms] * case.nodes.values[graph.child[terms]] * is_summed
    np.fmax.at(sizes, owners[places], np.abs(values * graph.weight[edges][places]))
    return sizes


def _matters(case: Case, group: Indices) -> Mask:
    """Whether each node is in the objective, or in a constraint that is active or violated."""
    is_active = np.append(case.sides[: case.nlp.g_lower.size] != 0, True)
    return case.nodes.under(case.nodes.roots[is_active])[group]


def _others(case: Case, culprits: Indices, rows: Indices) -> str:
    if culprits.size == 1:
        return ""
    return f" The same holds for {culprits.size - 1:,} more, in {listed(case.row_names(rows), 3)}."
