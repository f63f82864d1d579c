"""run.json: what was run, how and where. These classes are a file format, so only add to them."""

import json
import math
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from nlpbench.core.model import Size, Thesis
from nlpbench.core.settings import GateRules, Success
from nlpbench.core.solver import GlobalOptimum, Proof, Route
from nlpbench.core.tolerances import Tolerances
from nlpbench.errors import InputError
from nlpbench.files.output import write_text
from nlpbench.files.schema import checked
from nlpbench.results.layout import FACTS_FILE, MANIFEST_FILE

FORMAT_VERSION = 1

_PACKAGES = ("nlpbench", "pyomo", "casadi", "numpy", "scipy", "pandas")


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class SourceRecord(_Record):
    """Paths are relative to the results folder."""

    kind: Literal["installed", "file", "object"]
    name: str = ""
    path: str | None = None
    data: str | None = None
    cwd: str | None = None
    """Where the user stood, since a model file may read its data from there."""


class OptimumRecord(_Record):
    """What the referee's second-order test made of one solver's best point."""

    start: int
    verdict: Literal["confirmed", "refuted", "undecided"]
    better_objective: float | None = None
    """That of the point which refutes it."""
    global_optimum: GlobalOptimum = ""


class ProblemRecord(_Record):
    name: str
    source: SourceRecord
    params: dict[str, Any] = {}
    reference: float | None = None
    reference_source: str | None = None
    fingerprint: str = ""
    signature: list[float] = []
    size: Size | None = None
    credit: str = ""
    script_options: dict[str, Any] = {}
    """The IPOPT options that the problem's own script sets."""
    optima: dict[str, OptimumRecord] = {}
    """By solver label."""
    proof: Proof = ""
    reference_precision: float = 0.0
    reference_bound: float | None = None
    reference_infeasible: bool = False
    relaxed_integers: int = 0
    """How many integer variables are treated as continuous."""
    identity: dict[str, float] = {}
    """See results/identity.py."""
    stored: str = ""
    """The digest of the stored problem, if the folder holds it."""
    drawn_starts: str = ""
    """Likewise, of the starts that its sampler gave."""
    files: list[str] = []
    """The user's files that `fingerprint` is a digest of, relative to the results folder."""
    equalities: int | None = None
    drawn_variables: list[str] = []
    """With `--vary free` or `variables=`, those that the starts draw."""
    thesis: Thesis | None = None


class SolverRecord(_Record):
    label: str
    source: SourceRecord
    options: dict[str, Any] = {}
    vary: dict[str, list[Any]] = {}
    version: str = ""
    takes_start: bool = True
    analytic: bool = False
    fingerprint: str = ""
    bound_only: bool = False
    route: Route = "in_process"
    option_files: str = ""
    """A fingerprint of the files that its options name."""
    takes_script_options: bool = False


class Manifest(_Record):
    format_version: int = FORMAT_VERSION
    complete: bool = False
    description: str = ""
    started: str
    finished: str | None = None
    starts: int
    seed: int
    time_limit: float
    build_limit: float
    memory_limit: float | None = None
    tolerances: Tolerances = Tolerances()
    gate: GateRules = GateRules()
    success: Success = "hit"
    relax_integers: bool = False
    vary: str = "all"
    where: list[str] = []
    suite_settings: dict[str, Any] | None = None
    """As the suite files gave them, so that resuming can tell an edit from an earlier override."""
    problems: list[ProblemRecord]
    solvers: list[SolverRecord]
    notes: list[str] = []
    """The warnings that the run gave."""
    packages: dict[str, str] = {}
    machine: dict[str, Any] = {}
    checks_claims: bool = False
    """Whether the referee judged claims of `infeasible` and `unbounded`, as it did not at first."""

    def starts_of(self, solver: SolverRecord) -> int:
        return self.starts if solver.takes_start else 1

    @property
    def planned_runs(self) -> int:
        return len(self.problems) * sum(map(self.starts_of, self.solvers))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a results folder: it has no {MANIFEST_FILE}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this nlpbench reads {FORMAT_VERSION}"
        )
    return with_facts(checked(Manifest, content, str(path)), _journalled_facts(folder))


def with_facts(manifest: Manifest, facts: Iterable[Mapping[str, Any]]) -> Manifest:
    """Add what was found out during the run. Each fact holds some fields of a `ProblemRecord`."""
    records = {record.name: record for record in manifest.problems}
    for fact in facts:
        if (old := records.get(fact.get("name", ""))) is not None:
            merged = {**dict(old), **fact, "optima": old.optima | fact.get("optima", {})}
            records[old.name] = checked(ProblemRecord, merged, FACTS_FILE)
    return manifest.model_copy(update={"problems": [records[p.name] for p in manifest.problems]})


def _journalled_facts(folder: Path) -> Iterator[Mapping[str, Any]]:
    with suppress(FileNotFoundError), (folder / FACTS_FILE).open("rb") as lines:
        for line in lines:
            with suppress(ValueError):  # a torn last line
                yield dict(json.loads(line))


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = manifest.model_dump(mode="json", exclude={"gate"})
    content["gate"] = manifest.gate.model_dump(mode="json", exclude_unset=True)
    write_text(folder / MANIFEST_FILE, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def as_json(value: Any) -> Any:
    """The value as strict JSON holds it. What JSON cannot hold becomes text."""
    if hasattr(value, "tolist"):
        return as_json(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "__qualname__", None) or str(value)


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def machine_facts() -> dict[str, Any]:
    """No host name and no user name: results folders get published."""
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(": ")[2]
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "processor": processor,
        "cores": os.cpu_count(),
    }
