"""Starting points. Start k depends only on the problem, the seed, k and what is varied."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nlpbench.core.graph import Indices
from nlpbench.core.model import Sampler
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.variation import REWRITES, named_variables, places_of
from nlpbench.errors import InputError, unknown_name

if TYPE_CHECKING:
    from scipy.stats.qmc import Sobol

BOX_RADIUS = 10.0
_MOST_SOBOL_DIMENSIONS = 21_201
_RNGS_AHEAD = 32
_NEAR_SIZES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
"""With `near`, the starts take turns to move each x by up to one of these times `max(1, |x|)`."""


def sampling_box(nlp: Nlp) -> tuple[Vector, Vector]:
    """The bounds, with each missing one put `BOX_RADIUS * max(1, |x|)` from the initial x."""
    centre = np.clip(nlp.x_initial, nlp.x_lower, nlp.x_upper)
    reach = BOX_RADIUS * np.maximum(1.0, np.abs(centre))
    return (
        np.where(np.isfinite(nlp.x_lower), nlp.x_lower, centre - reach),
        np.where(np.isfinite(nlp.x_upper), nlp.x_upper, centre + reach),
    )


def free_variables(nlp: Nlp) -> Indices:
    """The variables that are left over when each equality is matched to one that it holds.

    Of all largest matchings, this is one whose variables appear in the fewest equalities. So states
    are matched, and the parameters and controls that many equalities share stay free.
    """
    from scipy.sparse import csgraph, csr_array

    is_free = nlp.x_lower < nlp.x_upper
    pattern = nlp.functions.jacobian.sparsity_out(0)
    rows, columns = (np.array(axis, dtype=np.int32) for axis in pattern.get_triplet())
    counts = (nlp.g_lower == nlp.g_upper)[rows] & is_free[columns]
    rows, columns = rows[counts], columns[counts]
    if rows.size:
        weights = np.bincount(columns)[columns].astype(float)
        graph = csr_array((weights, (rows, columns)), shape=pattern.shape)
        can_match = csgraph.maximum_bipartite_matching(graph, perm_type="column") >= 0
        _, matched = csgraph.min_weight_full_bipartite_matching(graph[np.flatnonzero(can_match)])
        is_free[matched] = False
    return np.flatnonzero(is_free)


class Starts:
    """Start 0 is the model's own point. The rest depend on `vary`, as docs/starts.md says.

    What is drawn comes from the model's sampler, or else from a scrambled Sobol sequence.
    """

    def __init__(
        self, nlp: Nlp, seed: int, sampler: Sampler | None = None, vary: str = "all"
    ) -> None:
        self._nlp, self._seed, self._sampler, self._vary = nlp, seed, sampler, vary
        self._unused_rngs: dict[int, np.random.Generator] = {}

    @cached_property
    def drawn(self) -> Indices:
        """The variables that are drawn."""
        if self._vary == "free":
            return free_variables(self._nlp)
        if patterns := named_variables(self._vary):
            found = (places_of(pattern, self._nlp.variable_names) for pattern in patterns)
            return np.unique([place for places in found for place in places]).astype(np.int64)
        return np.arange(self._nlp.x_initial.size)

    def __getitem__(self, index: int) -> Vector:
        nlp, start = self._nlp, self._nlp.x_initial.copy()
        if index == 0 or self._vary in REWRITES or not self.drawn.size:
            return start
        if self._vary == "near":
            centre = start.clip(nlp.x_lower, nlp.x_upper)
            reach = _NEAR_SIZES[(index - 1) % len(_NEAR_SIZES)] * np.maximum(1.0, np.abs(centre))
            lower, upper = (
                np.maximum(centre - reach, nlp.x_lower),
                np.minimum(centre + reach, nlp.x_upper),
            )
            return np.asarray(lower + self._rng(index).random(centre.size) * (upper - lower))
        start[self.drawn] = self._drawn_point(index)[self.drawn]
        return start

    def _drawn_point(self, index: int) -> Vector:
        if self._sampler is None:
            return self._sobol_point(index)
        drawn = self._sampler(self._rng(index), self._nlp.params)
        if tuple(drawn) == self._nlp.variable_names:
            return np.fromiter(drawn.values(), dtype=float)
        # Sobol points need scipy.stats, which takes half a second to import.
        is_whole = self._positions.keys() <= drawn.keys()
        start = np.empty(len(self._positions)) if is_whole else self._sobol_point(index)
        for name, value in drawn.items():
            if name in self._positions:
                start[self._positions[name]] = value
            elif self._nlp.pyomo_model.find_component(name) is None:
                raise InputError(f"sampler: {unknown_name('variable', name, self._positions)}")
        return start

    def _rng(self, index: int) -> np.random.Generator:
        # Seeding one right after a solve, with cold caches, takes five times as long.
        # That is 4% of a small start, as benchmarks/timings/test_throughput.py shows.
        if index not in self._unused_rngs:
            ahead = range(index, index + _RNGS_AHEAD)
            self._unused_rngs = {k: np.random.default_rng([self._seed, k]) for k in ahead}
        return self._unused_rngs.pop(index)

    def _sobol_point(self, index: int) -> Vector:
        engine = self._engine
        if engine.num_generated >= index:
            engine.reset()
        if skipped := index - 1 - engine.num_generated:
            engine.fast_forward(skipped)
        with warnings.catch_warnings(action="ignore"):  # of counts that are no power of two
            unit = engine.random(1)[0]
        if beyond_sobol := self.drawn.size - unit.size:
            unit = np.append(unit, self._rng(index).random(beyond_sobol))
        (lower, upper), point = self._box, self._nlp.x_initial.copy()
        point[self.drawn] = lower + unit * (upper - lower)
        return point

    @cached_property
    def _box(self) -> list[Vector]:
        return [side[self.drawn] for side in sampling_box(self._nlp)]

    @cached_property
    def _engine(self) -> Sobol:
        from scipy.stats.qmc import Sobol

        return Sobol(min(self.drawn.size, _MOST_SOBOL_DIMENSIONS), rng=self._rng(0))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self._nlp.variable_names)}
