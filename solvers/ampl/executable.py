"""A solver that speaks the AMPL protocol: `PATH stub.nl -AMPL`, answered in stub.sol."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

from nlpbench.ampl.sol import Counts, read_sol
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.ampl.locate import executable_version, listed_keywords, name_and_version
from nlpbench.solvers.ampl.nl_file import NlFile, nl_file
from nlpbench.solvers.ampl.scratch_run import Ending, crash_of, run_process, scratch_folder
from nlpbench.solvers.ampl.sol_claim import claim_of
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.ipopt import log as ipopt_log
from nlpbench.solvers.ipopt.options_file import (
    FILE_OPTION,
    options_in_file,
    without_file,
    write_options,
)
from nlpbench.solvers.ipopt.suffixes import refuse_reversed_sense, suffixes_in_use
from nlpbench.solvers.options import as_type, yes_or_no

_SECONDS_FOR_TRIAL = 5.0
_OPTION_NAME = re.compile(r"[A-Za-z_][\w.:/-]*")
# Below this print_level, IPOPT's log has no table of iterations and no counts.
_FULL_LOG = 5
# Minimize exp(x) - 2x, in [-5, 5], from 0.
TRIAL_PROBLEM = (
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
    time_option: Callable[[Path], str] | None = None
    """Names the option that makes it stop by itself, so that its last point is not lost."""
    like_ipopt: bool = False
    """Whether it takes yes and no for truth values, and writes IPOPT's log."""
    option_names: Callable[[Path], Sequence[str]] = listed_keywords
    """All of its options, from which the nearest to a misspelt one is suggested."""
    keywords: Callable[[Path], Sequence[str]] = lambda _path: ()
    """The options that its command line takes, if it reads the others only from a file."""

    def as_solver(self, name: str, description: str) -> Solver:
        return Solver(
            name,
            unless_limits_cross(self._prepare),
            description=description,
            version=lambda: executable_version(self.find()),
            check_options=self._check_options,
            route="executable",
        )

    def _prepare(self, nlp: Nlp, settings: Settings) -> Solve:
        path = self.find()
        in_file, named = options_in_file(settings.options), without_file(settings.options)
        options, seconds = in_file | named, settings.time_limit
        refuse_reversed_sense(nlp, options)
        problem = nl_file(nlp, suffixes=suffixes_in_use(nlp, options))
        if self.time_option and math.isfinite(seconds):
            name = self.time_option(path)
            named[name] = min(as_type(float, name, options.get(name, seconds)), seconds)
            seconds += _seconds_to_stop(seconds)
        command = self._command(path, named, in_file)
        prints_log = settings.log and self._print_level(path, options) > 0

        def solve(start: Vector) -> Claim:
            with scratch_folder() as folder:
                problem.write(folder / "stub.nl", start)
                ending = command.run(folder, seconds)
                claim = _claim(ending, folder, problem, start)
            if prints_log:
                print(ending.output, end="")
            if settings.on_iterate:
                for cost, violation in ipopt_log.iterates(ending.output):
                    settings.on_iterate(cost, violation)
            return claim

        return solve

    def _print_level(self, path: Path, options: Options) -> int:
        """The level that the user asks of IPOPT or POUNCE, whose counts are read from the log."""
        name = next((name for name in ("print_level", "outlev") if name in options), None)
        if name and (self.like_ipopt or re.match("(?i)ipopt|pounce", name_and_version(path))):
            return int(as_type(int, name, options[name]))
        return _FULL_LOG

    def _command(self, path: Path, named: Options, in_file: Options) -> _Command:
        """Options by name override those from the user's file. IPOPT would let the file win."""
        if 0 <= self._print_level(path, {**in_file, **named}) < _FULL_LOG:
            named = {**named, "print_level": _FULL_LOG}
        if self.like_ipopt:
            named = {name: yes_or_no(value) for name, value in named.items()}
        words = {name: _word(name, value) for name, value in named.items()}
        in_file = {name: value for name, value in in_file.items() if name not in named}
        if keywords := self.keywords(path):
            for name in (name for name in named if name not in keywords):
                in_file[name] = words.pop(name).partition("=")[2].strip('"')
        if in_file:
            words[FILE_OPTION] = f"{FILE_OPTION}={_Command.FILE}"
        return _Command(path, self.program, list(words.values()), in_file)

    def _check_options(self, options: Options) -> None:
        """Blame an option only if a tiny problem is solved without it, and not with it."""
        in_file, named = options_in_file(options), without_file(options)
        if not (in_file or named):
            return
        path = self.find()

        def refusal(names: Sequence[str]) -> str | None:
            some = [{key: part[key] for key in names if key in part} for part in (named, in_file)]
            return _refusal(self._command(path, *some))

        given = in_file | named
        # All together first, since one option may need another, as linear_solver needs hsllib.
        if refusal(names := list(given)) is None or refusal([]) is not None:
            return
        for count, name in enumerate(names, start=1):
            if (cause := refusal(names[:count])) is None:
                continue
            place = "" if name in named else f"{options[FILE_OPTION]}: "
            program, known = self.program or path.name, self.option_names(path)
            if known and name not in known and name.rpartition(".")[2] not in known:
                raise InputError(place + unknown_name(f"{program} option", name, known))
            raise InputError(f"{place}{program} refuses {name}={given[name]}: {cause}")


@dataclass(frozen=True)
class _Command:
    """An executable with its options, to be run on the stub.nl of any folder."""

    FILE = "ipopt.opt"

    path: Path
    program: str | None
    words: Sequence[str]
    in_file: Options

    def run(self, folder: Path, seconds: float) -> Ending:
        if self.in_file:
            # Bonmin accepts option_file_name, but reads only bonmin.opt.
            for file in (self.FILE, f"{self.path.stem}.opt"):
                write_options(folder / file, self.in_file)
        # Some solvers read only the variable, and some only the command line.
        names = [name for name in (self.path.stem, self.program) if name and "=" not in name]
        variables = {f"{name}_options": " ".join(self.words) for name in names}
        variables["RAYON_NUM_THREADS"] = "1"  # as for BLAS: each worker has one core
        command = [str(self.path), "stub.nl", "-AMPL", *self.words]
        return run_process(command, folder, seconds, variables)


def _seconds_to_stop(time_limit: float) -> float:
    """Most of the time that a worker gets past the limit, before it is killed itself."""
    return 0.75 * max(1.0, 0.1 * time_limit)


def _refusal(command: _Command) -> str | None:
    """Why the command does not get to work on a tiny problem, if it does not."""
    with scratch_folder() as folder:
        (folder / "stub.nl").write_text(TRIAL_PROBLEM)
        ending = command.run(folder, _SECONDS_FOR_TRIAL)
        # A failure after some iterations, as with a tolerance of 1e-30, is no refusal.
        if ending.timed_out or ipopt_log.iterations(ending.output):
            return None
        answer = folder / "stub.sol"
        failure = _failure_in(answer) if answer.is_file() else ""
    if failure is None:
        return None
    if "OPTION_INVALID" in ending.last_words and command.words:
        # IPOPT aborts on a bad value in its command line, and explains one in its options file.
        moved = {
            word.partition("=")[0]: word.partition("=")[2].strip('"') for word in command.words
        }
        in_file = {**command.in_file, **without_file(moved)}
        if cause := _refusal(replace(command, words=(), in_file=in_file)):
            return cause
    said = ipopt_log.complaint(ending.output) or "; ".join(
        filter(None, (failure, ending.last_words))
    )
    return said or f"exit status {ending.exit_status}"


def _failure_in(answer: Path) -> str | None:
    """The message of a .sol file of the tiny problem, if its solve code is that of a failure."""
    try:
        solution = read_sol(answer, Counts(constraints=0, variables=1))
    except InputError:
        return None
    failed = solution.solve_code is not None and solution.status == "error"
    return "; ".join(solution.message.splitlines()) if failed else None


def _word(name: str, value: object) -> str:
    if not _OPTION_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be the name of an option")
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value) if abs(value) < 1e15 else value  # an integer option refuses 50.0
    text = str(value)
    if '"' in text or not text.isprintable():
        raise InputError(f"option {name} cannot hold a double quote or a control character")
    return f'{name}="{text}"' if " " in text or not text else f"{name}={text}"


def _claim(ending: Ending, folder: Path, problem: NlFile, start: Vector) -> Claim:
    answer = folder / "stub.sol"
    if ending.timed_out:
        return Claim("timeout", message="stopped at the time limit", evaluations={})
    if crash := crash_of(ending.exit_status):
        return Claim("crash", message=f"killed by {crash}", evaluations={})
    if ipopt_log.OUT_OF_MEMORY.search(ending.output):
        return Claim("crash", message="out of memory", evaluations={})
    if not answer.is_file():
        cause = ipopt_log.complaint(ending.output) or ending.last_words
        parts = f"no .sol file, and exit status {ending.exit_status}", cause
        return Claim("error", message=": ".join(filter(None, parts)), evaluations={})
    try:
        solution = read_sol(answer, problem.counts)
    except InputError as error:
        return Claim("error", message=str(error).replace(str(folder), "."), evaluations={})
    return claim_of(
        replace(solution, message=solution.message.replace(str(folder), ".")),
        lambda primals: problem.point(primals, start),
        problem.multipliers,
        ending.output,
    )
