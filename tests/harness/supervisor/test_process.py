import subprocess

import pytest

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
