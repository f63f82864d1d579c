"""Part of a graph as one CasADi scalar for each node, which CasADi then differentiates."""

from itertools import islice

import casadi
import numpy as np
from casadi import DM, MX, SX, Sparsity

from nlpbench.compiler.kernel import Application, kernel_of
from nlpbench.compiler.operations import BRANCHES, RULES, Term, as_written, column
from nlpbench.compiler.vectors import pick
from nlpbench.core.graph import ONE, SUM, Graph, Indices, Kind, Operand
from nlpbench.core.symbolic import ScalarRows, colouring_pays

# Each sweep of differentiation copies the expressions. Where the copies would hold more
# operations than this, one copy is run for many directions in turn.
MOST_COPIED_OPERATIONS = 200_000
_DIRECTIONS_AT_ONCE = 4

_Step = tuple[int, Kind, list[Operand]]


def scalar_rows(graph: Graph, rows: Indices, x: SX) -> ScalarRows:
    steps, roots = _steps(graph, rows), rows.tolist()
    known: dict[int, Term] = dict(zip(graph.variables.tolist(), x.elements(), strict=True))
    known[ONE] = 1.0
    with as_written():
        for node, kind, operands in steps:
            known[node] = RULES[kind.operation](*_weighted(operands, known))
        values = column([known[root] for root in roots])
        if not any(kind.operation in BRANCHES for _, kind, _ in steps):
            return ScalarRows(x, values)
        guarded = _guarded(steps, roots, known)
        return ScalarRows(x, values, column([guarded[root] for root in roots]))


class DeepRows:
    """Scalar rows of any size, as functions that are called on an MX vector."""

    def __init__(self, graph: Graph, rows: Indices, x: MX) -> None:
        self._symbols = [SX.sym("x", x.numel()), SX.sym("weights", rows.size)]
        self._scalars = scalar_rows(graph, rows, self._symbols[0])
        self._x = x
        self.values = self._called(self._scalars.values, [x])

    def gradient(self, weights: MX | float) -> MX:
        return self._called(self._scalars.gradient(self._symbols[1]), [self._x, weights])

    def jacobian(self) -> MX:
        return self._derivative(self._scalars.differentiable, [self._x], symmetric=False)

    def hessian(self, weights: MX) -> MX:
        gradient = self._scalars.gradient(self._symbols[1])
        return casadi.triu(self._derivative(gradient, [self._x, weights], symmetric=True))

    def _called(self, expression: SX, arguments: list[MX]) -> MX:
        return casadi.Function("deep", self._symbols[: len(arguments)], [expression])(*arguments)

    def _derivative(self, vector: SX, arguments: list[MX], *, symmetric: bool) -> MX:
        x, symbols = self._symbols[0], self._symbols[: len(arguments)]
        function = casadi.Function("deep", symbols, [vector])
        pattern = function.jac_sparsity(0, 0)
        if symmetric:  # a comparison adds entries on one side, which are always zero
            pattern = pattern.intersect(pattern.T)
        if not pattern.nnz():
            return MX(*pattern.shape)
        # Without symmetry, it takes a sweep for each entry of the fullest row, or column.
        sweeps = min(np.diff(each.colind()).max() for each in (pattern, pattern.T))
        if symmetric := symmetric and colouring_pays(pattern):
            sweeps = pattern.star_coloring().size2()
        if sweeps <= max(MOST_COPIED_OPERATIONS / function.n_instructions(), _DIRECTIONS_AT_ONCE):
            return self._called(casadi.jacobian(vector, x, {"symmetric": symmetric}), arguments)

        colours = _colours(pattern)
        rounds = colours.max() // _DIRECTIONS_AT_ONCE + 1
        used = np.flatnonzero(colours >= 0)
        shape = x.numel(), rounds * _DIRECTIONS_AT_ONCE
        directions = DM.ones(Sparsity.triplet(*shape, used.tolist(), colours[used].tolist()))
        seeds = SX.sym("seeds", x.numel(), _DIRECTIONS_AT_ONCE)
        sweep = casadi.Function(
            "sweep", [*symbols, seeds], [casadi.densify(casadi.jtimes(vector, x, seeds))]
        )
        slopes = sweep.map(int(rounds))(*arguments, directions)
        rows, columns = map(np.array, pattern.get_triplet())
        entries = pick(casadi.vec(slopes), rows + vector.numel() * colours[columns])
        return casadi.sparsity_cast(entries, pattern)


def _colours(pattern: Sparsity) -> Indices:
    """A number for each column, shared only by columns with no row in common. -1 if it is empty."""
    is_used = np.diff(pattern.colind()) > 0
    colours = is_used.cumsum() - 1
    # Colouring a dense pattern takes cubic time, and saves nothing.
    if 2 * np.diff(pattern.T.colind()).max() < is_used.sum():
        columns, found = pattern.uni_coloring().get_triplet()
        colours[columns] = found
    return np.where(is_used, colours, -1)


def _steps(graph: Graph, rows: Indices) -> list[_Step]:
    nodes = graph.operations_under(rows)
    operands, _ = graph.operands_of(nodes)
    pending = zip(graph.child[operands].tolist(), graph.weight[operands].tolist(), strict=True)
    counts = graph.first[nodes + 1] - graph.first[nodes]
    return [
        (node, graph.kinds[kind], list(islice(pending, count)))
        for node, kind, count in zip(
            nodes.tolist(), graph.kind[nodes].tolist(), counts.tolist(), strict=True
        )
    ]


def _weighted(operands: list[Operand], known: dict[int, Term]) -> list[Term]:
    return [_times(weight, known[node]) for node, weight in operands]


def _times(weight: float, term: Term) -> Term:
    if isinstance(term, float):
        return weight * term
    if abs(weight) == 1.0:
        return term if weight > 0 else RULES["negative"](term)
    return RULES["product"](weight, term)


def _guarded(steps: list[_Step], rows: list[int], plain: dict[int, Term]) -> dict[int, Term]:
    """The nodes again, with each operation cut off from its operands wherever it is not used.

    A branch that is not taken may have a NaN for a slope. CasADi would multiply that by zero,
    and add the resulting NaN to the derivatives of all that the branch depends on.
    """
    uses: dict[int, Term] = dict.fromkeys(rows, 1.0)
    shares: dict[int, dict[int, SX]] = {}  # of each operand in a branching node: 1, 0.5 or 0
    for node, kind, operands in reversed(steps):
        if node not in uses:
            continue
        if kind.operation in BRANCHES:
            apply = Application([SX(term) for term in _weighted(operands, plain)])
            slopes = kernel_of(Kind(kind.operation, (False,) * len(operands))).slopes
            shares[node] = {at: apply(slope) for at, slope in slopes.items()}
        for at in range(len(operands)) if kind == SUM else kernel_of(kind).slopes:
            use = RULES["and"](uses[node], shares[node][at]) if node in shares else uses[node]
            earlier = uses.get(child := operands[at][0], use)
            always = isinstance(use, float) or isinstance(earlier, float)
            uses[child] = 1.0 if always else use if earlier is use else RULES["or"](earlier, use)

    guarded = dict(plain)
    for node, kind, operands in steps:
        if node not in uses or (kind != SUM and not kernel_of(kind).slopes):
            continue
        terms = _weighted(operands, guarded)
        if node in shares:
            parts = (_only_if(share, share * terms[at]) for at, share in shares[node].items())
            guarded[node] = RULES["sum"](*parts)
        else:
            guarded[node] = RULES[kind.operation](*(_only_if(uses[node], term) for term in terms))
    return guarded


def _only_if(condition: Term, term: Term) -> Term:
    if isinstance(condition, float) or isinstance(term, float):
        return term
    return SX.binary(casadi.OP_IF_ELSE_ZERO, condition, term)
