"""A problem as plain data, from which every other form of it is made."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nlpbench.core.graph import Graph, Indices, Kind

Vector = NDArray[np.float64]

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class StoredProblem:
    """Minimize the node `cost`, with limits on the nodes `rows` and on the graph's variables."""

    graph: Graph
    cost: int
    """The node of the objective, negated if the model maximizes."""
    rows: Indices
    """The node of each constraint's body."""
    sense: Literal["min", "max"]
    objective_name: str
    """Empty if the model has no objective."""
    variable_names: tuple[str, ...]
    constraint_names: tuple[str, ...]
    x_initial: Vector
    x_lower: Vector
    x_upper: Vector
    g_lower: Vector
    g_upper: Vector
    g_constant: Vector
    """The constant term of each constraint's body."""
    is_linear: NDArray[np.bool_]
    """For each constraint, and last for the cost."""
    integers: Indices
    """The variables that the model declares as integers. Solvers get them as continuous."""
    writer_order: Indices
    """The variables in the order in which Pyomo's .nl writer meets them. Executables keep it."""
    suffixes: dict[str, Vector]
    """The model's exported `scaling_factor`, `dual`, `ipopt_zL_in` and `ipopt_zU_in`, if it has
    them. Each has a number for every variable, then every constraint, then the objective, in AMPL's
    sign convention. NaN stands where none is given, and infinity where it is not a number."""

    def __post_init__(self) -> None:
        # A solver that wrote to the bounds would change what the referee holds it to.
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_bytes(self) -> bytes:
        """An .npz archive. Arrays of one type are joined, and `facts` holds all else as JSON."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        parts |= {f"graph.{name}": part for name, part in vars(parts.pop("graph")).items()}
        parts |= {f"suffixes.{name}": part for name, part in parts.pop("suffixes").items()}
        arrays = {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}
        facts = {name: part for name, part in parts.items() if name not in arrays}
        facts["arrays"] = {name: (part.dtype.name, part.size) for name, part in arrays.items()}
        joined: dict[str, Any] = {
            kind: np.concatenate([part for part in arrays.values() if part.dtype.name == kind])
            for kind in sorted({part.dtype.name for part in arrays.values()})
        }
        text = json.dumps({"format_version": _FORMAT_VERSION, **facts}).encode()
        np.savez(archive := io.BytesIO(), facts=np.frombuffer(text, np.uint8), **joined)
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> StoredProblem:
        """Read what `to_bytes` wrote. No code is run. The caller vouches that it is whole."""
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            joined: dict[str, Any] = dict(archive)
        parts = json.loads(joined.pop("facts").tobytes())
        if (version := parts.pop("format_version")) != _FORMAT_VERSION:
            raise ValueError(f"its format version is {version}, and not {_FORMAT_VERSION}")
        for name, (kind, size) in parts.pop("arrays").items():
            parts[name], joined[kind] = joined[kind][:size], joined[kind][size:]
        groups: dict[str, dict[str, Any]] = {"": {}, "graph": {}, "suffixes": {}}
        for key, part in parts.items():
            group, _, name = key.rpartition(".")
            groups[group][name] = tuple(part) if isinstance(part, list) else part
        kinds = [Kind(name, tuple(constants)) for name, constants in groups["graph"].pop("kinds")]
        return cls(Graph(kinds, **groups["graph"]), suffixes=groups["suffixes"], **groups[""])
