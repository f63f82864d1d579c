"""The pytest plug-in. Every pytest session loads it, so it imports nlpbench's parts only on use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from nlpbench.pytest_plugin.marked_suites import RowTest, Suites

_MARKER = "nlpbench"
_SECTION = "nlpbench"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("nlpbench").addoption(
        "--nlpbench-update",
        action="store_true",
        help="make the runs of the tests marked nlpbench their baselines",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        f"{_MARKER}(*targets, baseline, rules=None, **run_options): with the fixture nlpbench_row, "
        "one test for each problem and solver of the baseline",
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """The tests come from the baseline, so collecting them solves nothing."""
    definition = metafunc.definition
    if "nlpbench_row" not in metafunc.fixturenames:
        if definition.get_closest_marker(_MARKER) in definition.own_markers:
            pytest.fail(f"{definition.name} should take the fixture nlpbench_row", pytrace=False)
        return
    from nlpbench.pytest_plugin.marked_suites import marked_suite

    keys = marked_suite(definition, _MARKER).keys()
    names = ["-".join(key) if key else "new-baseline" for key in keys]
    metafunc.parametrize("nlpbench_row", keys, indirect=True, ids=names)


@pytest.fixture(scope="session")
def _nlpbench_suites(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Suites:
    from nlpbench.pytest_plugin.marked_suites import Suites

    # The workers of pytest-xdist each have a folder inside the session's.
    own = tmp_path_factory.getbasetemp()
    return Suites(own.parent if hasattr(request.config, "workerinput") else own)


@pytest.fixture
def nlpbench_row(request: pytest.FixtureRequest, _nlpbench_suites: Suites) -> RowTest:
    """One problem and solver of the suite in the test's `nlpbench` marker."""
    from nlpbench.pytest_plugin.marked_suites import RowTest, marked_suite

    announce = partial(request.node.add_report_section, "setup", _SECTION)
    check = _nlpbench_suites.check(marked_suite(request.node, _MARKER), announce)
    return RowTest(check, request.param)


@pytest.fixture
def nlpbench_solve(request: pytest.FixtureRequest) -> Callable[..., dict[str, Any]]:
    """Time one solve with pytest-benchmark, and store its objective, gap and verdict."""
    try:
        benchmark = request.getfixturevalue("benchmark")
    except pytest.FixtureLookupError:
        pytest.skip("nlpbench_solve needs pytest-benchmark")
    from nlpbench.pytest_plugin.timed_solve import timed_solve

    return partial(timed_solve, benchmark, request.path.parent)


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    """List improvements and new rows. They travel in reports, which pytest-xdist hands over."""
    texts = [
        text
        for reports in terminalreporter.stats.values()
        for report in reports
        if getattr(report, "when", None) == "setup"
        for title, text in report.sections
        if title == f"Captured {_SECTION} setup"
    ]
    if texts:
        terminalreporter.section(_SECTION)
        terminalreporter.line("\n".join(texts))
