"""The referee alone, on any AMPL solver's answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from nlpbench.ampl.reader import read_nl
from nlpbench.ampl.sol import Counts, read_sol
from nlpbench.compiler.compile import compile_model
from nlpbench.core.solver import Claim, GlobalOptimum, Status
from nlpbench.core.tolerances import tolerances_from
from nlpbench.referee.judge import Judgement, Referee
from nlpbench.referee.local_optimum import examine_optimum


@dataclass(frozen=True, kw_only=True)
class Verification(Judgement):
    """The referee's judgement, beside what the .sol file claims."""

    status: Status
    solve_code: int | None
    message: str
    local_optimum: str = "undecided"
    """`confirmed`, `refuted` or `undecided`, by a global proof or the second-order test."""
    better_objective: float | None = None
    """At the feasible point that refutes this one."""
    global_optimum: GlobalOptimum = ""
    """How the point is proven globally optimal: `constant`, `bound` or `convex`. Else empty."""
    problem_status: str = "unknown"
    """`feasible`, `unbounded`, `infeasible` or `unknown`, as far as the referee can show."""
    contradicted_claim: bool = False
    """Whether the claim is `infeasible` on a feasible problem, or `unbounded` on a bounded one."""


def verify(
    model: str | Path,
    solution: str | Path,
    *,
    tolerances: Mapping[str, float] | None = None,
    relax_integers: bool = False,
) -> Verification:
    """Judge the point in the .sol file `solution` on the problem in the .nl file `model`.

    With `relax_integers`, integer variables count as continuous.
    Raises InputError if either file is damaged or out of scope, or if they do not fit together.
    """
    limits = tolerances_from(tolerances or {})
    problem = read_nl(Path(model), relax_integers=relax_integers)
    answer = read_sol(Path(solution), Counts(len(problem.constraints), len(problem.variables)))
    nlp = compile_model(problem, keep_unused=True, relax_integers=relax_integers)
    multipliers = None
    if answer.duals is not None:
        # Compiling drops the constant constraints that hold.
        duals = dict(zip(map(id, problem.constraints.values()), answer.duals, strict=True))
        multipliers = [duals[id(constraint)] for constraint in nlp.pyomo_constraints]
    claim = Claim(answer.status, answer.primals, multipliers=multipliers)
    judgement = Referee(nlp, limits).judge(claim)
    found = examine_optimum(nlp, answer.primals, limits, multipliers, verdict=judgement.verdict)
    is_bounded = judgement.proof == "bounded" or bool(found.global_optimum)
    problem_status = "feasible" if judgement.feasible else "unknown"
    if judgement.proof in ("infeasible", "unbounded"):
        problem_status = judgement.proof
    is_contradicted = {
        "infeasible": problem_status in ("feasible", "unbounded"),
        "unbounded": is_bounded,
    }
    return Verification(
        **vars(judgement),
        status=answer.status,
        solve_code=answer.solve_code,
        message=answer.message,
        local_optimum=found.verdict,
        better_objective=found.better_objective,
        global_optimum=found.global_optimum,
        problem_status=problem_status,
        contradicted_claim=is_contradicted.get(answer.status, False),
    )
