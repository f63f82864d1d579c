"""A model's expressions as one graph, held in arrays.

A node is a variable, or an operation on operands. An operand is a weight times an earlier node,
and node 0 is the number 1, so constants and coefficients need no nodes of their own.

Values are rounded as in Pyomo: no sum is reordered and no product multiplied out. But whatever no
variable can change becomes a constant, such as `0 * log(x)` or `x - x`, and so has no derivative
that could be infinite.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Operand = tuple[int, float]
"""A node and its weight."""
ONE = 0


class Kind(NamedTuple):
    operation: str
    """A key of `RULES` in compiler/operations.py."""
    constants: tuple[bool, ...] = ()
    """Which operands are constants. Empty for a sum, which has any number of operands."""


SUM = Kind("sum")


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    kinds: list[Kind]
    kind: Indices
    """Each node's place in `kinds`."""
    depth: Indices
    """0 for the number 1 and the variables, and otherwise one more than that of any operand."""
    first: Indices
    """Node i has the operands from `first[i]` up to `first[i + 1]`."""
    child: Indices
    """Each operand's node."""
    weight: NDArray[np.float64]
    variables: Indices
    """The node of each entry of `x`."""

    def operands_of(self, nodes: Indices) -> tuple[Indices, Indices]:
        """All operands of these nodes, and for each the place of its owner in `nodes`."""
        return ranges(self.first[nodes], self.first[nodes + 1] - self.first[nodes])

    def operations_under(self, roots: Indices) -> Indices:
        """The operations that these nodes depend on, themselves included, operands first."""
        seen = self.depth == 0
        while (roots := np.unique(roots[~seen[roots]])).size:
            seen[roots] = True
            roots = self.child[self.operands_of(roots)[0]]
        return np.flatnonzero(seen & (self.depth > 0))


def ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The integers of several ranges in one array, and which range each is from."""
    owners = np.arange(counts.size).repeat(counts)
    return np.arange(owners.size) + (starts - counts.cumsum() + counts)[owners], owners
