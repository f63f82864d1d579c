"""`sol:DIR`: answers that a solver gave elsewhere, as one .sol file for each .nl problem."""

import hashlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from nlpbench.ampl.header import read_header
from nlpbench.ampl.limits import read_bytes
from nlpbench.ampl.names import read_names
from nlpbench.ampl.sol import Counts, read_sol
from nlpbench.core.nlp import Nlp
from nlpbench.core.solver import Options, Settings, Solve, Solver
from nlpbench.errors import InputError, UnsupportedError
from nlpbench.solvers.ampl.sol_claim import claim_of


def _prepare(folder: Path | None, nlp: Nlp, _settings: Settings) -> Solve:
    if nlp.source_file is None or nlp.source_file.suffix.lower() != ".nl":
        raise UnsupportedError("a .sol file answers an .nl file, and this problem is not one")
    file = _answer_file(_existing(folder), [nlp.problem_name, nlp.source_file.stem])
    # The .sol file also has values for unused variables and constant rows, which compiling drops.
    header, _ = read_header(nlp.source_file.name, read_bytes(nlp.source_file))
    with warnings.catch_warnings(action="ignore"):  # loading the problem gave them already
        column_names, row_names = read_names(nlp.source_file, header)
    columns = _places(nlp.variable_names, column_names)
    rows = _places(nlp.constraint_names, row_names)
    solution = read_sol(file, Counts(header.constraints, header.variables))
    claim = claim_of(solution, lambda primals: primals[columns], lambda duals: duals[rows])
    return lambda _start: claim


def _answer_file(folder: Path, names: Iterable[str | None]) -> Path:
    files = list(dict.fromkeys(f"{name}.sol" for name in names if name))
    for file in files:
        if (folder / file).is_file():
            return folder / file
    raise InputError(f"there is no {' or '.join(files)} in the folder {folder.name}")


def _places(kept: Sequence[str], in_file: Sequence[str]) -> list[int]:
    place = {name: at for at, name in enumerate(in_file)}
    if not place.keys() >= set(kept):
        raise InputError("the .nl file or its names have changed since the problem was built")
    return [place[name] for name in kept]


def _existing(folder: Path | None) -> Path:
    if folder is None:
        raise InputError("name the folder of .sol files, as in sol:DIR")
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}")
    return folder


def _version(folder: Path | None) -> str:
    """A digest of the files, so that `--resume` notices when the answers change."""
    folder = _existing(folder)
    if not (files := sorted(file for file in folder.rglob("*.sol") if file.is_file())):
        raise InputError(f"there is no .sol file in {folder}")
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.relative_to(folder).as_posix().encode(errors="replace"))
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return f"{len(files)} .sol file{'s' * (len(files) > 1)} (sha256 {digest.hexdigest()[:12]})"


def _refuse_options(options: Options) -> None:
    if options:
        raise InputError(f"sol:DIR reads finished answers, so it takes no option {min(options)}")


def _solver(folder: Path | None) -> Solver:
    return Solver(
        "sol",
        partial(_prepare, folder),
        description="Answers from elsewhere, as a .sol file for each .nl problem",
        version=partial(_version, folder),
        check_options=_refuse_options,
        takes_start=False,
        route="elsewhere",
    )


SOL = replace(_solver(None), with_path=lambda path: _solver(Path(path).expanduser().absolute()))
