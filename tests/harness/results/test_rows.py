import shutil

import pytest

from nlpbench.results.rows import keep_points, read_points


def test_only_the_named_points_stay_in_order_and_a_torn_one_stays_once(tmp_path):
    (tmp_path / "best_points.csv").write_text(
        "problem,solver,start,variable,value\n"
        "'=q,s,0,x,1.0\n"
        "p,s,0,x,9.0\n"
        "p,s,1,'-x,2.0\n"
        "p,s,1,'-x,2.5\n"
        'p,s,1,"y[1,2]",3.0\n'
        "p,s,2,x,4"
    )

    points = keep_points(tmp_path, [("p", "s", 1), ("=q", "s", 0)])

    assert points == {("p", "s"): {"-x": 2.5, "y[1,2]": 3.0}, ("=q", "s"): {"x": 1.0}}
    assert list(read_points(tmp_path)) == [
        (("p", "s", 1), "-x", 2.5),
        (("p", "s", 1), "y[1,2]", 3.0),
        (("=q", "s", 0), "x", 1.0),
    ]
    assert len((tmp_path / "best_points.csv").read_text().splitlines()) == 4


def test_the_results_of_a_run_keep_their_points_when_the_folder_is_gone(run):
    results = run("hs071", solvers=["ipopt"])
    shutil.rmtree(results.folder)
    assert results.best_point("hs071", "ipopt")["x[1]"] == pytest.approx(1)
