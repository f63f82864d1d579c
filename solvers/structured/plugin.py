"""The structured policy as a solver for the harness."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.models.human_channel.formulation import schedule_point
from nlpbench.solvers.structured.policy_search import optimal_policy

if TYPE_CHECKING:
    from nlpbench.core.nlp import Nlp, Vector


def _prepare(nlp: Nlp, settings: Settings) -> Solve:
    if nlp.model_name != HUMAN_CHANNEL.name:
        raise UnsupportedError(f"structured solves only the model {HUMAN_CHANNEL.name}")

    def solve(start: Vector) -> Claim:
        policy = optimal_policy(**nlp.params)
        point = schedule_point(nlp.params, policy.work().tolist(), policy.rest().tolist())
        return Claim(
            "converged",
            [point[name] for name in nlp.variable_names],
            message=f"{policy.regime}, m = {policy.m}",
            cost=-policy.objective,
        )

    return solve


def _refuse_options(options: Options) -> None:
    if options:
        raise InputError(f"unknown option '{next(iter(options))}'; structured takes none")


STRUCTURED = Solver(
    "structured",
    _prepare,
    description="The globally optimal policy for human_channel, from the paper's lemmas",
    version="0.1.0",  # raise it when its answers change, since --resume compares it
    check_options=_refuse_options,
    takes_start=False,
    analytic=True,
)
