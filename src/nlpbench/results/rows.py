"""The rows of runs.csv and best_points.csv, and reading them back."""

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from nlpbench.errors import InputError
from nlpbench.files.output import printable, replacing, unescape
from nlpbench.results.layout import POINTS_FILE, RUNS_FILE
from nlpbench.results.manifest import Manifest

POINT_COLUMNS = ("problem", "solver", "start", "variable", "value")
VERIFIED = ("stationary", "feasible")
"""The verdicts of a point that counts."""
VERDICTS = (*VERIFIED, "infeasible", "none")
"""Best first."""

_LONGEST_MESSAGE = 500


class Run(NamedTuple):
    """One solve: the solver's claim and the referee's judgement."""

    problem: str
    solver: str
    start: int
    status: str
    message: str
    verdict: str = "none"
    false_claim: bool = False
    objective: float = math.nan
    violation: float = math.nan
    stationarity: float = math.nan
    iterations: int | None = None
    seconds: float = math.nan
    sense: str = ""
    bound: float = math.nan
    remark: str = ""
    objective_evaluations: int | None = None
    gradient_evaluations: int | None = None
    constraint_evaluations: int | None = None
    jacobian_evaluations: int | None = None
    hessian_evaluations: int | None = None
    setup_seconds: float = math.nan
    violation_gain: float = math.nan
    sensitivity: float = math.nan
    claim_check: str = ""
    cpu_seconds: float = math.nan

    @property
    def cost(self) -> float:
        """The objective with the sign that makes lower better."""
        return -self.objective if self.sense == "max" else self.objective


_FIRST_COLUMNS = Run._fields[: Run._fields.index("remark") + 1]
"""Those that every release has written."""
_READERS: dict[object, Callable[[str], Any]] = {
    str: unescape,
    int: int,
    bool: lambda cell: {"true": True, "false": False}[cell.lower()],
    float: lambda cell: float(cell or "nan"),
    int | None: lambda cell: int(float(cell)) if cell else None,
}


def one_line(text: object) -> str:
    """Shorten text to one printable line, so that a row torn by a crash is easy to tell."""
    return printable(" ".join(str(text).split())[:_LONGEST_MESSAGE])[:_LONGEST_MESSAGE]


def read_runs(folder: Path) -> Iterator[Run]:
    path = folder / RUNS_FILE
    readers = [_READERS[kind] for kind in Run.__annotations__.values()]
    for line, cells in _whole_rows(path, _FIRST_COLUMNS, Run._fields):
        try:
            yield Run(*(read(cell) for read, cell in zip(readers, cells, strict=False)))
        except (ValueError, KeyError) as error:
            raise InputError(f"{path}, line {line}: the row is damaged ({error})") from None


def read_points(folder: Path) -> Iterator[tuple[tuple[str, str, int], str, float]]:
    """Each value, after the problem, solver and start that it belongs to, and its variable."""
    path = folder / POINTS_FILE
    for line, cells in _whole_rows(path, POINT_COLUMNS, POINT_COLUMNS):
        try:
            problem, solver, start, variable, value = cells
            key = unescape(problem), unescape(solver), int(start)
            yield key, unescape(variable), float(value)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: the row is damaged ({error})") from None


def keep_points(
    folder: Path, solves: Iterable[tuple[str, str, int]]
) -> dict[tuple[str, str], dict[str, float]]:
    """Rewrite best_points.csv with only these solves' points, in this order, and return those."""
    path = folder / POINTS_FILE
    kept: dict[tuple[str, ...], dict[str, list[str]]] = {
        (problem, solver, str(start)): {} for problem, solver, start in solves
    }
    rows = (cells for _, cells in _whole_rows(path, POINT_COLUMNS, POINT_COLUMNS))
    for solve, group in groupby(rows, itemgetter(0, 1, 2)):
        if (point := kept.get(tuple(map(unescape, solve)))) is not None:
            point |= {cells[3]: cells for cells in group}  # a resumed run repeats a torn point
    try:
        points = {
            (problem, solver): {unescape(name): float(cells[4]) for name, cells in point.items()}
            for (problem, solver, _), point in kept.items()
            if point
        }
    except ValueError as error:
        raise InputError(f"{path}: a row is damaged ({error})") from None
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(POINT_COLUMNS)
        writer.writerows(cells for point in kept.values() for cells in point.values())
    return points


def _whole_rows(
    path: Path, first: Sequence[str], columns: Sequence[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows by line number. A last line without its line end was torn, and is left out.

    A file from an earlier release has at least the `first` of the `columns`.
    """
    try:
        with path.open("rb") as file:
            reader = csv.reader(line.decode() for line in file if line.endswith(b"\n"))
            header = next(reader, list(columns))
            if header != list(columns[: max(len(header), len(first))]):
                raise InputError(f"{path}, line 1: the columns should be {', '.join(columns)}")
            for cells in filter(None, reader):
                if len(cells) != len(header):
                    cause = f"the row is damaged ({len(cells)} cells for {len(header)} columns)"
                    raise InputError(f"{path}, line {reader.line_num}: {cause}")
                yield reader.line_num, cells
    except FileNotFoundError:
        return
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def planned_rows(folder: Path, manifest: Manifest) -> list[Run]:
    """The rows of runs.csv, in the suite's order."""
    problems = {problem.name: place for place, problem in enumerate(manifest.problems)}
    solvers = {solver.label: place for place, solver in enumerate(manifest.solvers)}
    starts = {solver.label: manifest.starts_of(solver) for solver in manifest.solvers}
    rows: dict[tuple[int, int, int], Run] = {}
    for run in read_runs(folder):
        planned = run.problem in problems and 0 <= run.start < starts.get(run.solver, 0)
        key = problems.get(run.problem, 0), solvers.get(run.solver, 0), run.start
        if not planned or key in rows or run.verdict not in VERDICTS:
            raise InputError(
                f"{folder / RUNS_FILE}: the row for {run.problem}, {run.solver}, start {run.start} "
                "is damaged, repeated or not part of the run that run.json describes"
            )
        rows[key] = run
    return [rows[key] for key in sorted(rows)]
