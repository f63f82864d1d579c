"""A solver that speaks the AMPL protocol: `PATH stub.nl -AMPL`, answered in stub.sol."""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from nlpbench.ampl.sol import read_sol
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.ampl.identity import executable_version, listed_keywords
from nlpbench.solvers.ampl.program import Ending, run_process, scratch_folder
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.options import as_type, yes_or_no

if TYPE_CHECKING:
    from nlpbench.solvers.ampl.nl_file import NlFile

_SECONDS_TO_STOP = 0.5
_SECONDS_FOR_TRIAL = 5.0
_LONGEST_MESSAGE = 500
_OPTION_NAME = re.compile(r"[A-Za-z_][\w.:/-]*")
_ITERATIONS_IN_LOG = re.compile(r"^Number of Iterations\.*: *(\d+)", re.MULTILINE)
_ITERATIONS_IN_MESSAGE = re.compile(r"\b(\d+) (?:[a-z]+ )?iterations?\b")
# The protocol has one range of codes for all limits.
_TIME_LIMIT = re.compile(r"(cpu|wall|clock)[ _]?time|time[ _]?limit", re.IGNORECASE)
# Minimize exp(x) - 2x, in [-5, 5], from 0.
_TRIAL_PROBLEM = (
    "g3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n"
    "O0 0\no44\nv0\nx1\n0 0\nb\n0 -5 5\nk0\nG0 1\n0 -2\n"
)


@dataclass(frozen=True)
class Executable:
    find: Callable[[], Path]
    """Raises InputError with the way to install it. A cluster's workers each find their own."""
    _: KW_ONLY
    program: str | None = None
    """The name in its `<name>_options` variable, if that may differ from the file's."""
    time_option: str | None = None
    """An option that makes it stop by itself, so that its last point is not lost."""
    like_ipopt: bool = False
    """Whether it takes yes and no for truth values, and a file in `option_file_name`."""
    option_names: Callable[[Path], Sequence[str]] = listed_keywords

    def as_solver(self, name: str, description: str) -> Solver:
        return Solver(
            name,
            unless_limits_cross(self._prepare),
            description=description,
            version=lambda: executable_version(self.find()),
            check_options=self._check_options,
        )

    def _prepare(self, nlp: Nlp, settings: Settings) -> Solve:
        from nlpbench.solvers.ampl.nl_file import nl_file  # Pyomo's writer is slow to import

        path, problem = self.find(), nl_file(nlp)
        options, seconds = dict(settings.options), settings.time_limit
        if self.time_option and math.isfinite(seconds):
            own_limit = as_type(float, self.time_option, options.get(self.time_option, seconds))
            options[self.time_option] = min(own_limit, seconds)
            seconds += _SECONDS_TO_STOP

        def solve(start: Vector) -> Claim:
            with scratch_folder() as folder:
                problem.write(folder / "stub.nl", start)
                ending = self._run(path, folder, options, seconds)
                if settings.log:
                    print(ending.output, end="")
                return _claim(ending, folder / "stub.sol", problem, start)

        return solve

    def _run(self, path: Path, folder: Path, options: Options, seconds: float) -> Ending:
        if self.like_ipopt:
            options = _in_ipopt_terms(options, folder)
        words = [_word(name, value) for name, value in options.items()]
        # Some solvers read only the variable, and some only the command line.
        names = [name for name in (path.stem, self.program) if name and "=" not in name]
        variables = {f"{name}_options": " ".join(words) for name in names}
        variables["RAYON_NUM_THREADS"] = "1"  # as for BLAS: each worker has one core
        return run_process([str(path), "stub.nl", "-AMPL", *words], folder, seconds, variables)

    def _check_options(self, options: Options) -> None:
        """Blame an option only if a tiny problem gets an answer without it, and none with it."""
        if not options or self._refusal(options) is None or self._refusal({}) is not None:
            return
        accepted: dict[str, object] = {}
        for name, value in options.items():
            accepted[name] = value
            if (cause := self._refusal(accepted)) is None:
                continue
            path = self.find()
            program, known = self.program or path.name, self.option_names(path)
            if known and name not in known:
                raise InputError(unknown_name(f"{program} option", name, known))
            raise InputError(f"{program} refuses {name}={value}: {cause}")

    def _refusal(self, options: Options) -> str | None:
        with scratch_folder() as folder:
            (folder / "stub.nl").write_text(_TRIAL_PROBLEM)
            ending = self._run(self.find(), folder, options, _SECONDS_FOR_TRIAL)
            if ending.timed_out or (folder / "stub.sol").exists():
                return None
        return ending.last_words or f"exit status {ending.exit_status}"


def _in_ipopt_terms(options: Options, folder: Path) -> Options:
    spelt = {name: yes_or_no(value) for name, value in options.items()}
    if file := options.get("option_file_name"):
        if not Path(str(file)).is_file():
            raise InputError(f"option option_file_name: there is no file {file}")
        spelt["option_file_name"] = shutil.copyfile(str(file), folder / "given.opt").name
    return spelt


def _word(name: str, value: object) -> str:
    if not _OPTION_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be the name of an option")
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value) if abs(value) < 1e15 else value  # an integer option refuses 50.0
    text = str(value)
    if '"' in text or not text.isprintable():
        raise InputError(f"option {name} cannot hold a double quote or a control character")
    return f'{name}="{text}"' if " " in text or not text else f"{name}={text}"


def _claim(ending: Ending, answer: Path, problem: NlFile, start: Vector) -> Claim:
    if ending.timed_out:
        return Claim("timeout", message="stopped at the time limit")
    if ending.fatal_signal:
        return Claim("crash", message=f"killed by {ending.fatal_signal}")
    if not answer.is_file():
        message = f"no .sol file, and exit status {ending.exit_status}"
        return Claim("error", message=": ".join(filter(None, (message, ending.last_words))))
    try:
        solution = read_sol(answer, problem.counts)
    except InputError as error:
        return Claim("error", message=str(error).replace(str(answer.parent), "."))

    message = "; ".join(solution.message.replace(str(answer.parent), ".").splitlines())
    if solution.solve_code is None:
        message = f"the .sol file has no solve code: {message}"
    counts = _ITERATIONS_IN_LOG.findall(ending.output) or _ITERATIONS_IN_MESSAGE.findall(message)
    return Claim(
        "timeout"
        if solution.status == "limit" and _TIME_LIMIT.search(message)
        else solution.status,
        None if solution.primals is None else problem.point(solution.primals, start),
        message=message[:_LONGEST_MESSAGE],
        iterations=int(counts[-1]) if counts else None,
        multipliers=None if solution.duals is None else problem.multipliers(solution.duals),
    )
