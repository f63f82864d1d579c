"""`nlpbench verify`."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nlpbench.files.output import printable

if TYPE_CHECKING:
    from nlpbench.runner.verify import Verification

_PROOFS = {
    "constant": "optimal, since the objective is constant",
    "bound": "optimal, since the point meets a bound from interval arithmetic",
    "convex": "optimal, by convexity",
}
_PROBLEMS = {
    "infeasible": "infeasible, as the referee has proven",
    "unbounded": "unbounded: feasible points get better without end",
}


def verify(
    model: Annotated[Path, typer.Argument(metavar="MODEL.nl", help="The problem.")],
    solution: Annotated[Path, typer.Argument(metavar="SOLUTION.sol", help="A solver's answer.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    tolerance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Set feasibility, stationarity or gap. Repeatable."
        ),
    ] = None,
    relax_integers: Annotated[bool, typer.Option("--relax-integers", help="As for `run`.")] = False,
) -> None:
    """Judge any AMPL solver's answer. Exits 1 unless the point is feasible."""
    import nlpbench
    from nlpbench.suites.solver_spec import parse_assignments

    tolerances = parse_assignments(tolerance or (), "--tolerance")
    result = nlpbench.verify(model, solution, tolerances=tolerances, relax_integers=relax_integers)
    typer.echo(_json(result) if as_json else _text(result))
    if not result.feasible:
        raise typer.Exit(1)


def _json(result: "Verification") -> str:
    fields = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in asdict(result).items()
    }
    return json.dumps(fields, indent=2, allow_nan=False)


def _text(result: "Verification") -> str:
    message = " ".join(result.message.split())
    claim = "none" if result.solve_code is None else result.status
    rows = {
        "claim": f"{claim} ({message})" if message else claim,
        "verdict": result.verdict + (", so the claim is false" if result.false_claim else ""),
        "claim check": _claim_check(result),
        "cause": result.remark,
        "objective": _number(result.objective, ".12g"),
        "violation": _number(result.violation, ".3g"),
        "worst": result.worst if result.feasible else None,
        "stationarity": _number(result.stationarity, ".3g"),
        "local optimum": _optimum(result) if result.feasible else None,
        "globally": _PROOFS.get(result.global_optimum),
        "problem": _PROBLEMS.get(result.problem_status),
    }
    return "\n".join(f"{label:<13} {printable(text)}" for label, text in rows.items() if text)


def _claim_check(result: "Verification") -> str:
    if result.contradicted_claim:
        known = "feasible" if result.status == "infeasible" else "bounded"
        return f"{result.claim_check}, and contradicted: the problem is {known}"
    if result.claim_check == "upheld" and result.proof != result.status:
        return "upheld: the point is locally infeasible, but a feasible one may lie elsewhere"
    return result.claim_check


def _optimum(result: "Verification") -> str:
    if result.better_objective is None:
        return result.local_optimum
    return f"refuted: a descent from here reaches the objective {result.better_objective:.12g}"


def _number(value: float, spec: str) -> str | None:
    return None if math.isnan(value) else format(value, spec)
