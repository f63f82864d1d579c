"""Copies of one solver on a busy machine: how often one gets a lead over another."""

import subprocess
import sys
from contextlib import ExitStack

import nlpbench
from nlpbench.report.numbers.certainty import on_disturbance
from nlpbench.report.numbers.pairwise import is_clear
from nlpbench.report.numbers.study import study_of

BUSY_PROCESSES = 12
# It ends by itself if this process is killed.
SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"


def test_copies_of_one_solver_get_no_lead(figure, tmp_path):
    copies = {f"copy {number}": "ipopt" for number in range(3)}
    with ExitStack() as stack:
        for _ in range(BUSY_PROCESSES):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", SPIN]))
            stack.callback(spinner.kill)
        results = nlpbench.run("hs", solvers=copies, out=tmp_path / "out", report=False)

    study = study_of(results)
    pairs = study.pairwise.values()
    worst = max((pair["faster"] + pair["slower"]) / pair["both_solved"] for pair in pairs)
    label = f"% of problems with a lead between copies, beside {BUSY_PROCESSES} busy processes"
    figure(label, 100 * worst, at_most=5)
    seconds, successes = study.seconds, study.grid("successes")
    by_wall_alone = max(
        sum(is_clear(seconds[a], seconds[b], successes[b]).mean() for a, b in (pair, pair[::-1]))
        for pair in study.pairwise
    )
    figure("the same by elapsed time alone, without the spread", 100 * by_wall_alone)
    figure("warnings that those times were disturbed", bool(on_disturbance(study)))
    assert all(pair["level"] for pair in pairs)
