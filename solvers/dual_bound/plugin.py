"""The bound as a solver for the harness."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver
from nlpbench.errors import InputError, UnsupportedError, unknown_name
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.dual_bound.price_search import DEFAULT_CELLS, check_cells, upper_bound
from nlpbench.solvers.options import as_type

if TYPE_CHECKING:
    from nlpbench.core.nlp import Nlp, Vector


def _prepare(nlp: Nlp, settings: Settings) -> Solve:
    if nlp.model_name != HUMAN_CHANNEL.name:
        raise UnsupportedError(f"dual-bound bounds only the model {HUMAN_CHANNEL.name}")
    instance, cells = Instance(**nlp.params), _cells(settings.options)

    def solve(start: Vector) -> Claim:
        bound = upper_bound(instance, cells, settings.time_limit)
        return Claim(
            "timeout" if bound.timed_out else "converged",
            message=f"from the total work and {bound.prices} prices of time",
            iterations=bound.prices,
            bound=-bound.value,
        )

    return solve


def _cells(options: Options) -> int:
    if unknown := options.keys() - {"cells"}:
        raise InputError(unknown_name("option", min(unknown), ["cells"]))
    cells: int = as_type(int, "cells", options.get("cells", DEFAULT_CELLS))
    check_cells(cells)
    return cells


DUAL_BOUND = Solver(
    "dual-bound",
    _prepare,
    description="A proven upper bound for human_channel, which uses none of the paper's lemmas",
    version="0.1.0",  # raise it when its answers change, since --resume compares it
    check_options=_cells,
    takes_start=False,
    bound_only=True,
)
