"""The suites of a pytest session: each is run and checked once, however many tests ask."""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytest
from filelock import FileLock

import nlpbench
from nlpbench.errors import InputError, unknown_name
from nlpbench.gate.baseline import Key, key_of, read_baseline
from nlpbench.gate.findings import Check, conclusion, of_kind, remarks, row_text
from nlpbench.gate.update import previous_baseline


@dataclass(frozen=True)
class MarkedSuite:
    """The arguments of a marker. Their paths start from `folder`, where the test's file is."""

    owner: str
    """The id of the test, class or module that carries the marker."""
    folder: Path
    targets: Sequence[object]
    baseline: Path
    rules: Mapping[str, Any] | None
    options: Mapping[str, Any]
    update: bool

    def keys(self) -> list[Key | None]:
        """The baseline's rows. None stands for a baseline that is yet to be written."""
        try:
            rows = (previous_baseline if self.update else read_baseline)(self.baseline)
        except InputError as error:
            hint = "" if self.baseline.exists() else " (pytest --nlpbench-update)"
            raise pytest.Collector.CollectError(f"{error}{hint}") from None
        return [*rows] or [None]

    def run_and_check(self, out: Path) -> Check:
        options = {"out": out, "overwrite": True, "report": False, **self.options}
        with chdir(self.folder):
            folder = nlpbench.run(*self.targets, **options).folder.absolute()
        return nlpbench.check(folder, self.baseline, update=self.update, rules=self.rules)


def marked_suite(test: pytest.Item, marker_name: str) -> MarkedSuite:
    owner, marker = next(test.iter_markers_with_node(marker_name), (None, None))
    if owner is None or marker is None or "baseline" not in marker.kwargs:
        usage = f'@pytest.mark.{marker_name}("suite.toml", baseline="baseline.csv")'
        raise pytest.Collector.CollectError(f"{test.name} needs a marker such as {usage}")
    if sum(other.name == marker_name for other in owner.own_markers) > 1:
        raise pytest.Collector.CollectError(f"{owner.name} has several suites; give each a test")
    options = dict(marker.kwargs)
    baseline, rules = test.path.parent / options.pop("baseline"), options.pop("rules", None)
    known = [*inspect.signature(nlpbench.run).parameters][1:]
    for name in options.keys() - set(known):
        message = unknown_name("argument", name, [*known, "rules"])
        raise pytest.Collector.CollectError(f"the marker of {test.name}: {message}")
    update = test.config.getoption("nlpbench_update")
    # Each row's test has its own copy of a function's marker, and its own id.
    name = owner.nodeid
    if isinstance(owner, pytest.Function):
        name = name.removesuffix(owner.name) + owner.originalname
    return MarkedSuite(name, test.path.parent, marker.args, baseline, rules, options, update)


@dataclass(frozen=True)
class Suites:
    """The session's checks, also kept in a folder so that pytest-xdist's workers share them."""

    folder: Path
    _outcomes: dict[str, Check | str] = field(default_factory=dict)

    def check(self, suite: MarkedSuite, announce: Callable[[str], None]) -> Check:
        """Run and check a suite once. The test that causes the run gets to `announce` remarks."""
        if suite.owner not in self._outcomes:
            self._outcomes[suite.owner] = self._shared_outcome(suite, announce)
        outcome = self._outcomes[suite.owner]
        if isinstance(outcome, str):
            pytest.fail(outcome, pytrace=False)
        return outcome

    def _shared_outcome(self, suite: MarkedSuite, announce: Callable[[str], None]) -> Check | str:
        out = self.folder / f"nlpbench-{hashlib.sha256(suite.owner.encode()).hexdigest()[:8]}"
        stored = out.with_suffix(".pickle")
        with FileLock(out.with_suffix(".lock")):
            if stored.exists():
                outcome: Check | str = pickle.loads(stored.read_bytes())
                return outcome
            try:
                outcome = suite.run_and_check(out)
                announce(str(outcome) if suite.update else remarks(outcome))
            except InputError as error:
                outcome = str(error)
            stored.write_bytes(pickle.dumps(outcome))
        return outcome


class RowTest:
    """What the fixture `nlpbench_row` gives a test."""

    def __init__(self, check: Check, key: Key | None) -> None:
        self._check = check
        self.problem, self.solver = key or ("", "")

    def assert_no_regression(self) -> None:
        """Fail if this row got worse, or if the run as a whole is of no use."""
        check = self._check
        if check.fault:
            pytest.fail(conclusion(check), pytrace=False)
        worse = () if check.update else (row for row in check.rows if not row.passed)
        for row in worse:
            # A new row has no test of its own yet, and can still fail by a wrong bound.
            is_new = bool(of_kind(row, "new"))
            if is_new or key_of(row.problem, row.solver) == (self.problem, self.solver):
                pytest.fail(row_text(row), pytrace=False)
