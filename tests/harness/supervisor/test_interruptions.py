"""Whatever stops a run, its folder opens, resumes to the same rows, and no worker lives on."""

import os
import resource
import signal

import pytest

from nlpbench import InputError, load_results

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_keeps_its_rows_and_leaves_nothing_behind(
    how, troubled_suite, launch, wait_until, rows_on_disk, descendants, tmp_path
):
    process = launch(troubled_suite("none", "none", "hang", "none", "grandchild"), "--jobs=2")
    wait_until(lambda: rows_on_disk() >= 3 and any(p.name() == "sleep" for p in descendants()))
    os.killpg(process.pid, how)
    _, errors = process.communicate(timeout=60)

    wait_until(lambda: not descendants() and not any((tmp_path / "tmp").iterdir()))
    results = load_results(tmp_path / "out")
    assert (results.complete, list(results.runs["start"])) == (False, [0, 1, 3])
    assert results.best_point("bowl", "trouble")["y"] == 1
    if how != signal.SIGKILL:
        assert process.returncode == 130
        assert "--resume" in errors
        assert "Traceback" not in errors


def test_kill_in_the_middle_of_a_write_then_resume(
    run, troubled_suite, launch, wait_until, rows_on_disk, timeless, tmp_path
):
    suite, out = troubled_suite("slow"), tmp_path / "out"
    process = launch(suite, "--starts=40", "--jobs=1")
    wait_until(lambda: rows_on_disk() >= 5)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(InputError, match="another run is writing"):
        run(suite, overwrite=True)
    process.kill()
    process.communicate()
    # The signal cannot be timed to fall inside a write, so the last one is torn by hand.
    os.truncate(out / "runs.csv", (out / "runs.csv").stat().st_size - 9)
    with (out / "best_points.csv").open("a") as points:
        points.write("bowl,trouble,39,x,0.12")
    kept = load_results(out).runs

    resumed = run(suite, starts=40, jobs=2, resume=True)

    assert resumed.complete
    assert 4 <= len(kept) < 40
    assert resumed.runs["seconds"][: len(kept)].equals(kept["seconds"])
    assert timeless(out) == timeless(run(suite, starts=40, out=tmp_path / "whole").folder)


def test_a_full_disk_stops_the_run_with_its_rows_kept(cli, run, bowl, descendants, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    # Byte code that was cut off at the limit would break every later import.
    options = {"preexec_fn": small_disk, "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}}
    done = cli("run", bowl, "--starts=100", "--out=out", "--jobs=1", **options)
    assert done.returncode == 2
    assert "writing to out failed" in done.stderr
    assert descendants() == []
    partial = load_results(tmp_path / "out")
    assert not partial.complete
    assert 10 < len(partial.runs) < 100
    assert len(run(bowl, starts=100, resume=True).runs) == 100
