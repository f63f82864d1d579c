"""`nlpbench lemmas`."""

from pathlib import Path
from typing import Annotated

import typer


def lemmas(
    samples: Annotated[
        int | None, typer.Option(help="How many instances to sample.", show_default="200")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the instances and IPOPT's starts.")] = 0,
    instances: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Your own instances, in place of samples.")
    ] = None,
    starts: Annotated[int, typer.Option(help="IPOPT's starts on each instance.")] = 32,
    jobs: Annotated[
        int | None, typer.Option(help="Worker processes.", show_default="one for each core")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.", show_default="under results/runs/"),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the results in --out.")
    ] = False,
) -> None:
    """Test the human-channel paper's lemmas on IPOPT's schedules, and bound its policy.

    Exits 1 if a claim fails, other than the printed clause of Lemma 5 for N < 2m,
    or if a feasible schedule exceeds the bound.
    """
    from nlpbench.benchmarks.lemmas import check_lemmas
    from nlpbench.cli.terminal import print_table

    findings = check_lemmas(
        samples=samples,
        seed=seed,
        instances=instances,
        starts=starts,
        jobs=jobs,
        out=out,
        overwrite=overwrite,
        progress=True,
    )
    table = findings.lemmas.drop(columns="counterexample").astype(str)
    print_table(list(table.columns), table.itertuples(index=False), numeric=range(1, 5))
    typer.echo(f"\n{findings.verdict}\n\nResults: {findings.folder}")
    if not findings.passed:
        raise typer.Exit(1)
