"""What the supervisor asks of a worker, and what the worker answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from nlpbench.core.blob import Blob
from nlpbench.core.model import Drawing, FigureRequest, Point, Size
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Options, Proof
from nlpbench.diagnosis.causes import Cause
from nlpbench.results.manifest import OptimumRecord
from nlpbench.results.rows import Run
from nlpbench.suites.suite import ProblemRequest, SolverRequest
from nlpbench.worker.plan import Batch, Examined, Failure, Problem, SolverSetup

# Tasks. A `Batch` is one too.


@dataclass(frozen=True)
class ExamineProblem:
    """Check the parameters of an installed model, or an .nl file. Answered by `Examined`."""

    request: ProblemRequest
    settings: RunSettings


@dataclass(frozen=True)
class RunUsersCode:
    """Run one file, or unpickle some objects, and build these problems. Answered by `Made`."""

    requests: Mapping[int, ProblemRequest]
    """By their places in the suite."""
    settings: RunSettings
    keeps_pyomo: bool
    """Whether a solver of the run might ask for the Pyomo model."""
    saved_files: Path | None = None
    """Where a file's older files are to be saved."""
    from_users_folder: bool = False
    is_one_of_many: bool = False
    """If so, the worker imports Pyomo once for all of them, and is replaced before it solves."""


@dataclass(frozen=True)
class ExamineSolver:
    """Check that a solver is there and takes its options. Answered by a `SolverSetup`."""

    request: SolverRequest
    settings: RunSettings


@dataclass(frozen=True)
class ExamineOptions:
    """Check a script's options on the solver that will get them. Answered by `UsableOptions`."""

    solver: SolverSetup
    options: Options
    settings: RunSettings


@dataclass(frozen=True)
class Build:
    """Answered by `Built`, or a `Failure`."""

    problem: Problem
    settings: RunSettings


@dataclass(frozen=True)
class ExamineOptimum:
    """Test a point that an earlier run left untested. Answered by an `OptimumRecord`."""

    problem: Problem
    start: int
    point: Point
    settings: RunSettings


@dataclass(frozen=True)
class Repeat(Batch):
    """One start again. Answered by `Solved`, and then by a `Trace` or by each `Tested`."""

    wanted: Literal["row", "trace", "causes"] = "row"
    is_feasible: bool = False
    """Whether the problem is known to have a verified point."""
    lost: Failure | None = None
    """How the solve ended, if it took its worker along and so is not to be repeated."""


@dataclass(frozen=True)
class DrawFigure:
    """Answered by `Drawn`."""

    problem: Problem
    request: FigureRequest
    settings: RunSettings


Task = (
    Batch
    | ExamineProblem
    | RunUsersCode
    | ExamineSolver
    | ExamineOptions
    | Build
    | ExamineOptimum
    | DrawFigure
)

# Answers.


@dataclass(frozen=True)
class Note:
    """A warning for the user."""

    text: str


@dataclass(frozen=True)
class Made:
    """A problem from a user's code."""

    place: int
    examined: Examined
    state: Literal["begun", "for now", "final"]
    """One that is made `for now` counts if the process is lost before the final one comes."""


@dataclass(frozen=True)
class ScriptOptions:
    """IPOPT options for problems that were made before the script came to its own solve."""

    places: Sequence[int]
    options: Options


@dataclass(frozen=True)
class RetryFromUsersFolder:
    """The script looked for a file by an absolute path that starts from the working folder."""


@dataclass(frozen=True)
class UsableOptions:
    options: Options
    refusals: Sequence[str]


@dataclass(frozen=True)
class Drawn:
    drawing: Drawing | str
    """The figure, or why it could not be drawn."""


@dataclass(frozen=True)
class Built:
    """What is known of a problem once it is compiled."""

    size: Size
    signature: tuple[float, ...]
    identity: Mapping[str, float]
    relaxed_integers: int
    equalities: int | None
    drawn_variables: tuple[str, ...]
    stored: Blob | None = None


@dataclass(frozen=True)
class Proven:
    """What the referee has shown of a whole problem."""

    proof: Proof


@dataclass(frozen=True)
class Trace:
    """The objective, the violation and the stationarity at each step. NaN is unknown."""

    step: Literal["iteration", "evaluation"]
    values: Sequence[tuple[float, float, float]]


@dataclass(frozen=True)
class Tested:
    """What one test of a diagnosis found. Each is sent at once, so that a kill loses only one."""

    kind: str
    causes: Sequence[Cause]


class Solved(NamedTuple):
    """A row, with its point if that is the best so far."""

    run: Run
    point: Point | None = None


Outcome = Note | Failure | Built | Solved | OptimumRecord | Proven | Trace | Tested
"""What solving a batch yields."""

# How a task ends.


@dataclass(frozen=True)
class Done:
    is_spent: bool = False
    """Whether the process has run a user's code itself, and must not be used again."""


@dataclass(frozen=True)
class Raised:
    error: Exception


@dataclass(frozen=True)
class OutOfMemory:
    pass
