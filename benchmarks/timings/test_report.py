"""Writing a report, beside reading the same results folder, from one solve to 100,000."""

import random

import pytest

import nlpbench
from nlpbench.report.figures.hook_figure import draw_with_hook
from nlpbench.report.figures.model_figures import Hooks
from nlpbench.report.numbers.study import study_of
from nlpbench.report.write import write_study
from nlpbench.results.manifest import Manifest, ProblemRecord, SolverRecord
from nlpbench.results.rows import Run
from nlpbench.results.writer import Journal, finish

# Problems, solvers and starts.
SIZES = [(1, 1, 1), (1000, 6, 1), (1000, 6, 4), (1000, 6, 17)]


def draw(axes, params, points, colors):
    for label, point in points.items():
        axes.plot(list(point.values()), label=label, color=colors[label])


@pytest.fixture(scope="module", params=SIZES, ids=lambda size: "x".join(map(str, size)))
def results(request, tmp_path_factory):
    """Made-up rows, with several optima for each problem and a few false claims."""
    problems, solvers, starts = request.param
    folder, rng, source = tmp_path_factory.mktemp("results"), random.Random(0), {"kind": "object"}
    manifest = Manifest(
        complete=True,
        started="",
        starts=starts,
        seed=0,
        time_limit=10,
        build_limit=20,
        problems=[ProblemRecord(name=f"problem_{n}", source=source) for n in range(problems)],
        solvers=[SolverRecord(label=f"solver_{n}", source=source) for n in range(solvers)],
    )
    journal = Journal(folder, manifest, [])
    for problem in manifest.problems:
        for solver in manifest.solvers:
            for start in range(starts):
                false_claim = rng.random() < 0.02
                verdict = "infeasible" if false_claim else "stationary"
                objective = int(rng.expovariate(0.7)) + 10 ** rng.uniform(-12, -6)
                judged = verdict, false_claim, objective, float(false_claim), 0.0
                costs = rng.randint(5, 500), rng.lognormvariate(-4, 1)
                run = Run(
                    problem.name, solver.label, start, "converged", "", *judged, *costs, "min"
                )
                journal.add(run, {f"x[{n}]": rng.random() for n in range(10)})
    journal.close()
    return finish(folder)


def group_of(results):
    return f"report on {len(results.runs):,} solves"


@pytest.mark.parametrize("with_hooks", [False, True], ids=["plain", "hooks"])
def test_report(benchmark, results, with_hooks):
    benchmark.group = group_of(results)
    hooks = {problem.name: draw for problem in results.manifest.problems if with_hooks}
    drawing = Hooks(hooks, lambda asked: [draw_with_hook(hooks[r.problem], {}, r) for r in asked])

    benchmark.pedantic(
        lambda: write_study(
            study_of(nlpbench.load_results(results.folder)), results.folder, drawing, False
        ),
        rounds=2,
    )

    files = [results.folder / "report.html", *(results.folder / "report").iterdir()]
    benchmark.extra_info["page_bytes"] = files[0].stat().st_size
    benchmark.extra_info["all_bytes"] = sum(file.stat().st_size for file in files)
    assert benchmark.extra_info["all_bytes"] < 10e6


def test_baseline_reading_the_folder(benchmark, results):
    benchmark.group = group_of(results)

    summary = benchmark.pedantic(lambda: nlpbench.load_results(results.folder).summary, rounds=2)

    assert summary["starts"].sum() == results.manifest.planned_runs
