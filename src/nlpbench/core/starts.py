"""Starting points. Start k depends only on the problem, the seed and k."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nlpbench.core.model import Sampler
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.errors import InputError, unknown_name

if TYPE_CHECKING:
    from scipy.stats.qmc import Sobol

BOX_RADIUS = 10.0
_MOST_SOBOL_DIMENSIONS = 21_201
_RNGS_AHEAD = 32


def sampling_box(nlp: Nlp) -> tuple[Vector, Vector]:
    """The bounds, with each missing one put `BOX_RADIUS * max(1, |x|)` from the initial x."""
    centre = np.clip(nlp.x_initial, nlp.x_lower, nlp.x_upper)
    reach = BOX_RADIUS * np.maximum(1.0, np.abs(centre))
    return (
        np.where(np.isfinite(nlp.x_lower), nlp.x_lower, centre - reach),
        np.where(np.isfinite(nlp.x_upper), nlp.x_upper, centre + reach),
    )


class Starts:
    """Start 0 is the model's own point; the rest are scrambled Sobol points or its sampler's."""

    def __init__(self, nlp: Nlp, seed: int, sampler: Sampler | None = None) -> None:
        self._nlp = nlp
        self._seed = seed
        self._sampler = sampler
        self._lower, self._upper = sampling_box(nlp)
        self._unused_rngs: dict[int, np.random.Generator] = {}

    def __getitem__(self, index: int) -> Vector:
        if index == 0:
            return self._nlp.x_initial.copy()
        if self._sampler is None:
            return self._sobol_point(index)
        drawn = self._sampler(self._rng(index), self._nlp.params)
        if tuple(drawn) == self._nlp.variable_names:
            return np.fromiter(drawn.values(), dtype=float)
        # Sobol points need scipy.stats, which takes half a second to import.
        is_whole = self._positions.keys() <= drawn.keys()
        start = np.empty(self._lower.size) if is_whole else self._sobol_point(index)
        for name, value in drawn.items():
            if name in self._positions:
                start[self._positions[name]] = value
            elif self._nlp.pyomo_model.find_component(name) is None:
                raise InputError(f"sampler: {unknown_name('variable', name, self._positions)}")
        return start

    def _rng(self, index: int) -> np.random.Generator:
        # Seeding one right after a solve, with cold caches, takes five times as long.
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
        if beyond_sobol := self._lower.size - unit.size:
            unit = np.append(unit, self._rng(index).random(beyond_sobol))
        return np.asarray(self._lower + unit * (self._upper - self._lower))

    @cached_property
    def _engine(self) -> Sobol:
        from scipy.stats.qmc import Sobol

        return Sobol(min(self._lower.size, _MOST_SOBOL_DIMENSIONS), rng=self._rng(0))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self._nlp.variable_names)}
