import pytest

import stiffscope as ss
from stiffscope.errors import StiffscopeError


def read(tmp_path, text, **options):
    path = tmp_path / "sweep.csv"
    path.write_text(text)
    return ss.read_runs(path, **options)


def test_one_column_per_run_or_one_run(tmp_path):
    text = "time,x (k=1),x (k=2)\n0,1,1\n1,2,3\n2,4,9\n"
    runs = read(tmp_path, text)
    assert [(run.parameters["k"], run["x"][-1]) for run in runs] == [(1, 4), (2, 9)]
    assert len(read(tmp_path, text, signals=["x (k=1)", "x (k=2)"])) == 1


def test_pairs_keep_their_own_times(tmp_path):
    runs = read(tmp_path, "v (R=1) X,v (R=1) Y,v (R=2) X,v (R=2) Y\n0,1,0,1\n1,2,.5,3\n2,4,2,9\n")
    assert [run.t[1] for run in runs] == [1, 0.5]


@pytest.mark.parametrize("other", ["time_const", "time_step", "temps"])
def test_lookalikes_do_not_outrank_time(tmp_path, other):
    assert read(tmp_path, f"{other},t,x\n5,0,1\n6,1,2\n8,2,4\n")[0].t.tolist() == [0, 1, 2]


def test_array_files_get_advice(tmp_path):
    with pytest.raises(StiffscopeError, match="loadmat"):
        read(tmp_path, "MATLAB 5.0 MAT-file")
