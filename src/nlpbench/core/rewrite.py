"""The same problem in another order or in other units, and the way back.

The rewritten variable j is `x_factors[j] * x[x_order[j]]`, and likewise for the constraints. The
factors are powers of two, so that nothing is rounded.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.graph import SUM, Graph, Indices
from nlpbench.core.solver import Claim
from nlpbench.core.stored_problem import StoredProblem, Vector

_LARGEST_EXPONENT = 7


@dataclass(frozen=True, eq=False)
class Rewrite:
    x_order: Indices
    g_order: Indices
    x_factors: Vector
    g_factors: Vector

    def applied(self, stored: StoredProblem) -> StoredProblem:
        x_order, g_order, per_x, per_g = self.x_order, self.g_order, self.x_factors, self.g_factors
        graph, cost, rows = self._graph(stored)
        new_place = x_order.argsort()
        is_shuffled = (x_order != np.arange(x_order.size)).any()
        # Scaling factors and multipliers change inversely to what they belong to.
        members = np.hstack([x_order, x_order.size + g_order, -1])
        factors = np.hstack([per_x, per_g, 1.0])
        return replace(
            stored,
            graph=graph,
            cost=cost,
            rows=rows,
            variable_names=tuple(stored.variable_names[place] for place in x_order),
            constraint_names=tuple(stored.constraint_names[place] for place in g_order),
            x_initial=stored.x_initial[x_order] * per_x,
            x_lower=stored.x_lower[x_order] * per_x,
            x_upper=stored.x_upper[x_order] * per_x,
            g_lower=stored.g_lower[g_order] * per_g,
            g_upper=stored.g_upper[g_order] * per_g,
            g_constant=stored.g_constant[g_order] * per_g,
            is_linear=stored.is_linear[np.append(g_order, -1)],
            integers=np.sort(new_place[stored.integers]),
            writer_order=np.arange(x_order.size) if is_shuffled else stored.writer_order,
            suffixes={name: each[members] / factors for name, each in stored.suffixes.items()},
        )

    def as_written(self, claim: Claim) -> Claim:
        """A claim about the rewritten problem, as one about the original."""
        return replace(
            claim,
            x=_restored(claim.x, self.x_order, 1 / self.x_factors),
            multipliers=_restored(claim.multipliers, self.g_order, self.g_factors),
        )

    def _graph(self, stored: StoredProblem) -> tuple[Graph, int, Indices]:
        """The graph, and the nodes of the cost and of the constraints in it."""
        graph = replace(stored.graph, variables=stored.graph.variables[self.x_order])
        roots = np.append(stored.rows[self.g_order], stored.cost)
        if (self.x_factors == 1).all() and (self.g_factors == 1).all():
            return graph, stored.cost, roots[:-1]
        of_node = np.ones(graph.depth.size)
        of_node[graph.variables] = self.x_factors
        # Each root gets a sum of one term above it, whose weight is its factor.
        child = np.append(graph.child, roots)
        weight = np.hstack([graph.weight, self.g_factors, 1.0]) / of_node[child]
        new = np.arange(roots.size)
        scaled = replace(
            graph,
            kind=np.append(graph.kind, np.full(roots.size, graph.kinds.index(SUM))),
            depth=np.append(graph.depth, graph.depth[roots] + 1),
            first=np.append(graph.first, graph.first[-1] + 1 + new),
            child=child,
            weight=weight,
        )
        return scaled, int(graph.depth.size + new[-1]), graph.depth.size + new[:-1]


def rewrite_for(stored: StoredProblem, vary: str, seed: int, start: int) -> Rewrite:
    """The rewrite of one start, where `vary` is `order` or `units`."""
    rng, sizes = np.random.default_rng([seed, start]), (stored.x_initial.size, stored.rows.size)
    if vary == "order":
        x_order, g_order = (rng.permutation(size) for size in sizes)
        return Rewrite(x_order, g_order, np.ones(sizes[0]), np.ones(sizes[1]))
    exponents = rng.integers(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1, sum(sizes))
    per_x, per_g = np.split(np.ldexp(1.0, exponents), [sizes[0]])
    return Rewrite(np.arange(sizes[0]), np.arange(sizes[1]), per_x, per_g)


def _restored(values: ArrayLike | None, order: Indices, factors: Vector) -> ArrayLike | None:
    with suppress(Exception):  # a solver may hand back anything, and the referee says what is wrong
        if values is not None and (given := np.asarray(values, float).ravel()).size == order.size:
            return np.asarray((given * factors)[order.argsort()])
    return values
