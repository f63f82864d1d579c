"""What all of the referee's work adds to one solve of each large model and file."""

import json
import os
import re
import runpy
import sys
from pathlib import Path

import pytest

from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model

HERE = Path(__file__).parent
SHARED = os.environ.get("NLPBENCH_SHARED")
PROBLEMS = [
    *(
        f"{HERE / file}:{builder}"
        for file in ("large.py", "shapes.py")
        for builder in re.findall(r"^def (\w+)", (HERE / file).read_text(), re.MULTILINE)
    ),
    *(map(str, sorted(Path(SHARED).resolve().glob("large/nl/*.nl"))) if SHARED else ()),
]
# A new process, set up as a worker is, so that the referee pays for its own imports.
SOLVE_AND_JUDGE = """
import gc, json, re, time
from pathlib import Path
from nlpbench.compiler.assemble import nlp_of
from nlpbench.core.solver import Settings
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.tolerances import Tolerances
from nlpbench.solvers.ipopt import IPOPT
import nlpbench.loaders.plugins, nlpbench.worker.messages

gc.freeze()

def used():
    peak = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
    return time.process_time(), int(peak) / 1000

nlp = nlp_of(StoredProblem.from_bytes(Path("problem").read_bytes()))
solve = IPOPT.prepare(nlp, Settings())
prepared = used()
claim = solve(nlp.x_initial)
solved = used()
del solve  # as a worker does after a problem's last start

from nlpbench.referee.judge import Referee
from nlpbench.referee.local_optimum import examine_optimum

verdict = Referee(nlp, Tolerances()).judge(claim).verdict
found = examine_optimum(nlp, claim.x, Tolerances(), claim.multipliers, verdict=verdict)
print(json.dumps([prepared, solved, used(), verdict, found.global_optimum or found.verdict]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("target", PROBLEMS, ids=lambda target: Path(target).name)
def test_the_referees_share(timed, one_start, figure, tmp_path, target):
    file, _, builder = target.partition(":")
    model = runpy.run_path(file)[builder]() if builder else read_nl(Path(file))
    (tmp_path / "problem").write_bytes(compile_model(model).stored.to_bytes())

    outputs = (timed("-c", SOLVE_AND_JUDGE, memory=False).output for _ in range(3))
    rounds = [json.loads(output.splitlines()[-1]) for output in outputs]
    prepared, solved, judged, verdict, optimum = min(rounds, key=lambda times: times[2][0])

    assert verdict == "stationary"
    assert optimum != "refuted"
    name, seconds = builder or Path(file).name, solved[0] - prepared[0]
    label = f"s of the referee for {name} ({optimum}); the solve {seconds:.2f}"
    figure(label, judged[0] - solved[0], max(seconds / 4, 0.3))
    # A whole run's peak is that of all its processes, as in the other timings.
    added, whole = judged[1] - solved[1], one_start(target).megabytes
    label = f"times the run's memory for {name}; {added:.0f} MB on a solve of {solved[1]:.0f}"
    figure(label, whole / (whole - added), 1.3)
