import contextlib
import io
import json
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stiffscope as ss
from stiffscope.storage import archive
from stiffscope.surrogate.surrogate import surrogate_from_bytes

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "flame_v1.npz"
VERSION_2 = VERSION_1.with_name("tied_v2.npz")
VERSION_3 = VERSION_1.with_name("classes_v3.npz")
GOOD = VERSION_1.read_bytes()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def edited(members=None, **header):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(GOOD)) as old, zipfile.ZipFile(buffer, "w") as new:
        content = {name: old.read(name) for name in old.namelist()}
        content["header.json"] = json.dumps(json.loads(content["header.json"]) | header)
        for name, data in (content | (members or {})).items():
            if data is not None:
                new.writestr(name, data)
    return buffer.getvalue()


def test_a_loaded_surrogate_predicts_identically(tmp_path):
    surrogate = ss.fit_surrogate(
        ss.load_problem("robertson").replace(parameters={"k2": 3e7, "k3": 1e4}), 6
    )
    surrogate.save(tmp_path / "saved")
    loaded = ss.load_surrogate(tmp_path / "saved")
    assert (loaded.problem, loaded.error_estimate, loaded.alignment) == (
        surrogate.problem,
        surrogate.error_estimate,
        surrogate.alignment,
    )
    for state in surrogate.states:
        a, b = (s.predict([0, 1e-7, 1, 1e5], {"k1": 0.03}, state) for s in (surrogate, loaded))
        np.testing.assert_array_equal([a.mean, a.lower, a.upper], [b.mean, b.lower, b.upper])
    assert loaded.refine(10).solves == 10


def test_version_1_predicts_as_it_did():
    surrogate = ss.load_surrogate(VERSION_1)
    then = np.loadtxt(VERSION_1.with_name("flame_v1_predictions.txt"))
    now = surrogate.predict(then[0], {"k": 0.9})
    # Its kernel is ill-conditioned: the release that wrote it differs by 4e-6 between processors.
    np.testing.assert_allclose([now.mean, now.lower, now.upper], then[1:], rtol=2e-5)
    assert 0 < surrogate.error_at({"k": 0.9}) < 0.05
    assert len(surrogate.regimes().parts) == 1


def test_version_2_still_opens():
    surrogate, t = ss.load_surrogate(VERSION_2), np.linspace(0, 2, 50)
    assert surrogate.predict(t, {"k": 0.7}).mean == pytest.approx(np.exp(-0.7 * t), rel=1e-3)
    assert [note.topic for note in surrogate.notes] == ["coverage"]


def test_local_patches_of_version_2_predict_as_they_did(tmp_path):
    a, *then = np.hsplit(np.loadtxt(VERSION_1.with_name("switch_v2_predictions.txt")), [1, 7, 13])
    opened = ss.load_surrogate(VERSION_1.with_name("switch_v2.npz"))
    opened.save(tmp_path / "again")
    for surrogate in (opened, ss.load_surrogate(tmp_path / "again")):
        now = surrogate.predict(np.linspace(0, 5, 6), {"a": a[:, 0]})
        np.testing.assert_allclose([now.mean, now.lower, now.upper], then, rtol=1e-6, atol=1e-9)
        assert len(surrogate.regimes().parts) == 2


def test_version_3_predicts_as_it_did():
    a, w, *then = np.loadtxt(VERSION_1.with_name("classes_v3_predictions.txt")).T
    now = ss.load_surrogate(VERSION_3).predict([3, 11], {"a": a, "w": w})
    np.testing.assert_allclose(np.hstack([now.mean, now.upper]).T, then, rtol=1e-5, atol=1e-7)


def members(path):
    """One array of each kind."""
    kinds = {re.sub(r"\d+", "", name): name for name in zipfile.ZipFile(path).namelist()[1:]}
    return [pytest.param(path, name, id=f"{path.stem}:{name}") for name in kinds.values()]


@pytest.mark.parametrize(("path", "member"), members(VERSION_2) + members(VERSION_3))
def test_any_damaged_array_is_refused_or_usable(path, member):
    with zipfile.ZipFile(path) as old:
        whole = {name: old.read(name) for name in old.namelist()}
    for junk in (None, np.zeros(0), np.zeros((2, 3, 4)), -np.load(io.BytesIO(whole[member]))):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as new:
            for name, content in (whole | {member: junk is not None and npy(junk)}).items():
                if content:
                    new.writestr(name, content)
        with contextlib.suppress(ss.StiffscopeError):
            surrogate = surrogate_from_bytes(buffer.getvalue())
            places = surrogate.coverage.free.columns(surrogate.coverage.spread(16, 0))
            assert np.isfinite(surrogate.predict(1, places).upper).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD[: len(GOOD) // 2], "cut off"),
        (b"time,x\n0,1\n", "not a Stiffscope surrogate"),
        (edited({"header.json": None}), "not a Stiffscope surrogate"),
        (edited(version=4), "newer Stiffscope"),
        (edited({"0/value.npy": None}), "'0/value' is missing"),
        (edited({"0/value.npy": npy(np.zeros((2, 2)))}), "do not fit"),
        (edited({"0/value.npy": npy(np.array([{}]))}), "does not hold floats"),
        (edited(parameters={"k": [2, 1]}), "reversed"),
        (edited(states=7), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_a_clear_error(content, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        surrogate_from_bytes(content)


@given(st.integers(-900, 1500), st.integers(0, 255))
def test_any_changed_byte_is_noticed_or_harmless(at, byte):
    content = bytearray(GOOD)
    content[at] = byte
    try:
        surrogate = surrogate_from_bytes(bytes(content))
    except ss.StiffscopeError:
        return
    assert surrogate.predict(1000).mean == surrogate_from_bytes(GOOD).predict(1000).mean


def test_an_oversized_file_is_refused(monkeypatch):
    monkeypatch.setattr(archive, "MAX_ARCHIVE_BYTES", 1000)
    with pytest.raises(ss.StiffscopeError, match="larger than the limit"):
        ss.load_surrogate(VERSION_1)
    with pytest.raises(ss.StiffscopeError, match="unpacks to more"):
        surrogate_from_bytes(GOOD)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "saved").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ss.StiffscopeError, match="No space left"):
        ss.load_surrogate(VERSION_1).save(tmp_path / "saved")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
