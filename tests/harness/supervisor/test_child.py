import subprocess

import psutil
import pytest

from nlpbench.supervisor.child import head_start
from nlpbench.supervisor.process import Worker


@pytest.fixture
def launched(monkeypatch):
    """How a worker's process would be started on Windows."""

    def refuse(_command, **options):
        raise ChildProcessError(options)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(ChildProcessError) as refused:
        Worker(None).start()
    return refused.value.args[0]


def test_ctrl_c_on_windows_does_not_reach_a_worker(launched):
    assert launched["creationflags"] == 0x200


def test_the_allocator_does_not_adapt_to_earlier_solves(launched):
    assert {"MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"} < launched["env"].keys()


def processes():
    return {child.pid for child in psutil.Process().children()}


@pytest.mark.parametrize(
    ("settings", "is_taken"), [((None, False), True), ((900, False), False), ((None, True), False)]
)
def test_an_early_process_serves_only_a_worker_with_its_settings(settings, is_taken):
    before, worker = processes(), Worker(*settings)
    with head_start():
        early = processes() - before
        worker.start()
        later = processes() - before
        worker.close()
    assert len(early) == len(later) == 2
    assert early & later == (early if is_taken else set())


def test_an_early_process_that_nobody_takes_is_ended():
    before = processes()
    with head_start():
        assert processes() - before
    assert not processes() - before
