"""`nlpbench run`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

_INTERRUPTED = 130


def run(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="TARGET...",
            help="A built-in suite or model; a .toml, .py, .ipynb or .nl file; or a folder.",
        ),
    ] = None,
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A name, 'name[option=value]', ampl:PATH or FILE.py[:FUNCTION]. Repeatable.",
        ),
    ] = None,
    starts: Annotated[
        int | None, Option(metavar="K", help="Starts for each problem and solver (32).")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Seed of the starts (0).")] = None,
    vary: Annotated[
        str | None,
        Option(
            metavar="WHAT",
            help="What the starts vary: all (the default), free, 'variables=k[*],T0', near, "
            "order or units.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Limit for each start (300).")
    ] = None,
    build_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Limit for building a model (the time limit, at least 20)."),
    ] = None,
    memory_limit: Annotated[
        float | None, Option(metavar="MB", help="Limit for each worker, on Linux.")
    ] = None,
    tolerance: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Set feasibility, stationarity or gap. Repeatable."),
    ] = None,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A model parameter. Repeatable.")
    ] = None,
    instances: Annotated[
        Path | None, Option(metavar="CSV", help="Parameters, with a row for each problem.")
    ] = None,
    references: Annotated[
        Path | None, Option(metavar="FILE", help="Known optimal values: a CSV or a .solu file.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(
            metavar="CONDITION",
            help="Select problems: 'variables<=100', 'kind=linear', 'name=HS*', "
            "'unsolved=DIR[:LABEL]'. Repeatable.",
        ),
    ] = None,
    success: Annotated[
        str | None,
        Option(
            metavar="hit|stationary|local",
            help="What solves a problem: its reference value (the default), any stationary "
            "point, or one that is not refuted as a local optimum.",
        ),
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="J", help="Worker processes (the usable cores).")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Results folder (a new one in results/runs/).")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Do only what --out still lacks.")] = False,
    redo: Annotated[
        list[str] | None,
        Option(metavar="LABEL", help="Run this solver of --out again, alone. Repeatable."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the results in --out.")] = False,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    log: Annotated[bool, Option("--log", help="Show the solvers' logs.")] = False,
    relax_integers: Annotated[
        bool, Option("--relax-integers", help="Treat integer variables as continuous.")
    ] = False,
    cache: Annotated[
        bool, Option(help="Reuse built-in models and .nl files as built before.")
    ] = True,
) -> None:
    """Solve problems from many starts, judge every answer, and write a results folder."""
    import nlpbench
    from nlpbench.cli.terminal import complain
    from nlpbench.suites.solver_spec import parse_assignments

    try:
        results = nlpbench.run(
            *targets or (),
            solvers=solver,
            starts=starts,
            seed=seed,
            time_limit=time_limit,
            build_limit=build_limit,
            memory_limit=memory_limit,
            tolerances=parse_assignments(tolerance or (), "--tolerance"),
            params=parse_assignments(param or (), "--param"),
            instances=instances,
            references=references,
            where=where,
            success=success,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            resume=resume,
            overwrite=overwrite,
            report=report,
            progress=not log,
            log=log,
            relax_integers=relax_integers or None,
            cache=cache,
            vary=vary,
            redo=redo or (),
        )
    except KeyboardInterrupt as interrupt:
        complain("Interrupted.", *getattr(interrupt, "__notes__", ()))
        raise typer.Exit(_INTERRUPTED) from None

    from nlpbench.cli.closing_table import print_closing

    print_closing(results)
