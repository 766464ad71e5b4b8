"""One sweep, written in every layout, reads as the same runs."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import stiffscope as ss


def sweep(seed):
    """Two signals over a grid of two parameters, as a long frame."""
    rng = np.random.default_rng(seed)
    t = np.cumsum([0, *rng.uniform(0.1, 1, rng.integers(4, 12))]) * 10.0 ** rng.integers(-6, 4)
    levels = [np.sort(rng.choice(np.arange(-40, 90) / 4, rng.integers(2, 4), False)) for _ in "ak"]
    rows = [(a, k, time, *rng.normal(size=2)) for a, k in product(*levels) for time in t]
    return pd.DataFrame(rows, columns=["a", "k", "time", "u", "w"])


def curves(frame):
    for (a, k), run in frame.groupby(["a", "k"]):
        for signal in "uw":
            yield f"{signal} (a={a} k={k})", run["time"].to_numpy(), run[signal].to_numpy()


def wide(frame):
    columns = {name: values for name, _, values in curves(frame)}
    return pd.DataFrame({"time": frame["time"].unique(), **columns})


def pairs(frame):
    return pd.DataFrame(
        {
            f"{name} {axis}": values
            for name, *both in curves(frame)
            for axis, values in zip("XY", both, strict=True)
        }
    )


def melted(frame):
    return frame.melt(["a", "k", "time"])


def rows(frame):
    pivot = melted(frame).pivot(index=["a", "k", "variable"], columns="time", values="value")
    return pivot.rename_axis(columns=None).reset_index()


LAYOUTS = {
    "long": lambda frame: frame,
    "by time": lambda frame: frame.sort_values("time", kind="stable"),
    "wide": wide,
    "pairs": pairs,
    "melted": melted,
    "melted by time": lambda frame: melted(frame).sort_values(["a", "k", "time"], kind="stable"),
    "rows": rows,
}
FRAMES = {
    "time as index": lambda frame: frame.set_index("time"),
    "unnamed index": lambda frame: frame.set_index("time").rename_axis(None),
    "levels of rows": lambda frame: frame.set_index(["a", "k", "time"]),
    "stacked": lambda frame: frame.set_index(["a", "k", "time"]).stack(),
    "levels of columns": lambda frame: frame.pivot(index="time", columns=["a", "k"]),
    "times as columns": lambda frame: frame.pivot(index=["a", "k"], columns="time"),
    "a list": lambda frame: [run for _, run in frame.groupby(["a", "k"])],
}


def assert_same(runs, frame):
    found = {(run.parameters["a"], run.parameters["k"]): run for run in runs}
    assert (len(runs), runs.states) == (frame.groupby(["a", "k"]).ngroups, ("u", "w"))
    for point, expected in frame.groupby(["a", "k"]):
        run = found[point]
        np.testing.assert_array_equal([run.t, run["u"], run["w"]], expected[["time", "u", "w"]].T)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_dialect(layout, tmp_path):
    for seed, (separator, decimal) in enumerate([",.", ";,", "\t.", "|."] * 2):
        frame = sweep(seed)
        written = LAYOUTS[layout](frame)
        written.to_csv(tmp_path / "s.csv", sep=separator, decimal=decimal, index=False)
        assert_same(ss.read_runs(tmp_path / "s.csv"), frame)
        assert_same(ss.read_runs(written), frame)


@pytest.mark.parametrize("form", FRAMES)
def test_every_form_of_a_frame(form):
    for frame in map(sweep, range(4)):
        assert_same(ss.read_runs(FRAMES[form](frame)), frame)


@pytest.mark.parametrize("seed", range(3))
def test_runs_in_folders_and_in_several_tables(seed, tmp_path):
    frame, paths, text = sweep(seed), [], ""
    for (a, k), run in frame.groupby(["a", "k"]):
        paths.append(tmp_path / f"a={a}" / f"k={k}.csv")
        paths[-1].parent.mkdir(exist_ok=True)
        run[["time", "u", "w"]].to_csv(paths[-1], index=False)
        text += f"# a={a}, k={k}\n" + "\n".join(run[["time", s]].to_csv(index=False) for s in "uw")
    assert_same(ss.read_runs(paths), frame)
    (tmp_path / "all.txt").write_text(text)
    assert_same(ss.read_runs(tmp_path / "all.txt"), frame)
    frame.pivot(index="time", columns=["a", "k"]).to_csv(tmp_path / "levels.csv")
    assert_same(ss.read_runs(tmp_path / "levels.csv"), frame)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "s.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return ss.read_runs(tmp_path / "s.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "runs", "other", "other_runs"),
    [
        ("time,x (k=1),x (k=2)|0,1,1|1,2,3|2,4,9", 2, "long", 1),
        ("time,T(x=0.1),T(x=0.2)|0,1,1|1,2,3|2,4,9", 1, "wide", 2),
        ("time,1,2|0,1,1|1,2,3|2,4,9", 2, "long", 1),
        ("time,1,2|0,1,0|1,2,3|2,4,9", 1, "wide", 2),
        ("time,k_1,k_2,k_5|0,1,1,1|1,2,3,4|2,4,9,7", 1, "wide", 3),
        ("k,0,1,2,3|1,5,4,3,2|2,5,3,2,1", 2, "wide", 4),
        ("k,x_0,x_1,x_2|2,5,4,3|3,5,3,2", 1, "rows", 2),
        ("t,name,value|0,a,1|1,a,2|0,b,3|1,b,5", 1, "long", 2),
    ],
)
def test_a_note_offers_the_other_reading(read, text, runs, other, other_runs):
    taken = read(text)
    assert len(taken) == runs
    assert f'layout="{other}"' in " ".join(taken.notes)
    assert len(read(text, layout=other)) == other_runs


def test_columns_that_are_named_as_signals_stay_signals(read):
    assert len(read("t,x (k=1),x (k=2)|0,1,1|1,2,3", signals=["x (k=1)", "x (k=2)"])) == 1


@pytest.mark.parametrize(
    "header", ["v (R=1) X,v (R=1) Y,v (R=2) X,v (R=2) Y", "t1,v1,t2,v2", "R=1,,R=2,|t,v,t,v", ""]
)
def test_pairs_keep_their_own_times_and_lengths(read, header):
    runs = read(f"{header}|0,5,0,5|1,4,.5,3|1.5,3,2,1|2,2,,")
    assert [run.t.tolist() for run in runs] == [[0, 1, 1.5, 2], [0, 0.5, 2]]


def test_signals_with_their_own_times_keep_their_samples_and_jumps(read):
    (run,) = read("a X,a Y,b X,b Y|0,0,0,0|1,0,.5,1|1,7,1.5,3|2,7,2,4")
    assert run.t.tolist() == [0, 0.5, 1, 1, 1.5, 2]
    np.testing.assert_allclose([run["a"], run["b"]], [[0, 0, 0, 7, 7, 7], 2 * run.t], atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "t,state,value|0,on,1|1,on,2|2,off,3|3,off,4|4,on,5|5,on,6|6,off,7|7,off,8",
        "name,k,t,value|a,1,0,1|a,1,1,2|b,2,0,1|b,2,1,3",
    ],
)
def test_words_that_name_phases_or_runs_are_no_signals(read, text):
    assert read(text).states == ("value",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,k=1,k=2|0,1,1|1,,3|2,4,9", "Line 3: column `k=1`"),
        ("k,0,1,2,3|1,5,4,3,2|2,5,x,2,1", "Line 3: column `1`"),
        ("a X,a Y,b X,b Y|0,1,0,1|2,2,1,2|1,3,2,3", "Line 4: `a X` is out of order"),
        ("k,0,1,2x,3,4|1,5,4,3,2,1|2,5,3,2,1,0", "`2x` stands among the times"),
        ("t,L=1 mm,L=2 kg|0,1,1|1,2,3", "cannot be compared"),
        ("t,x|0,1|#N/A,#N/A|2,3|3,4", "Line 3"),
    ],
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        read(text)


def test_an_unknown_layout_is_refused(read):
    with pytest.raises(ss.StiffscopeError, match="did you mean `wide`"):
        read("t,x|0,1|1,2", layout="wid")
