import base64
import json
import math
import re
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stiffscope as ss
from stiffscope_dashboard.export.links import encode, restore
from stiffscope_dashboard.store import Store

ROOT = Path(__file__).parents[2]
VERSION_1 = (ROOT / "tests" / "fixtures" / "link_v1.txt").read_text().strip()
SETTINGS = json.loads(zlib.decompress(base64.urlsafe_b64decode(VERSION_1[2:] + "==")))


def packed(content):
    return "1." + base64.urlsafe_b64encode(zlib.compress(json.dumps(content).encode())).decode()


def test_version_1_still_opens_whole():
    store, message = restore(VERSION_1, None)
    assert message == ""
    assert store.source == ss.parse_problem(
        "# Decay\nx' = -λ*x\ny' = x\nx(0) = 1\ny(0) = 0\nλ = 0.1 .. 10 log\nt = 0 .. 2"
    )
    assert (store.view, store.state, store.mu, store.nu, store.seed) == (
        "What if",
        "y",
        math.inf,
        2,
        3,
    )
    assert (store.point, store.pins, store.against, store.solves) == (
        {"λ": 2.5},
        [{"λ": 1}],
        "x",
        10,
    )
    assert not store.balanced
    assert (store.lesson, store.choices, store.clicks) == ("gp", {"scale": "0.2"}, [[0.5, 1]])
    assert restore(encode(store), None)[0].param.values() | {"name": ""} == store.param.values() | {
        "name": ""
    }


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (VERSION_1[:-9], "damaged"),
        ("nonsense", "damaged"),
        ("3" + VERSION_1[1:], "newer version"),
        (packed("x" * 10**7), "damaged"),
        (packed(SETTINGS | {"model": "x' = 2x"}), "Line 1"),
        (packed(SETTINGS | {"point": {"λ": 11}}), "outside the range"),
    ],
    ids=range(6),
)
def test_a_bad_link_gives_the_defaults_and_a_message(link, cause):
    store, message = restore(link, None)
    assert cause in message
    assert encode(store) == encode(Store())


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
@given(value=JSON)
def test_any_value_in_a_link_leaves_a_usable_store(name, value):
    store, _ = restore(packed(SETTINGS | {name: value}), None)
    assert store.state in store.source.states
    assert restore(encode(store), None)[1] == ""


def test_a_link_made_with_an_upload_says_so():
    runs = ss.read_runs(ROOT / "assets" / "van_der_pol_sweep.csv")
    assert "van_der_pol_sweep.csv" in restore(encode(Store(runs)), None)[1]


def test_the_class_plans_links_open():
    links = re.findall(
        r"\?s=([\w.-]+)", (ROOT / "docs" / "class-plan.md").read_text(encoding="utf-8")
    )
    assert len(links) >= 4
    assert [restore(link, None)[1] for link in links] == [""] * len(links)


def test_a_link_leaves_out_a_model_that_is_too_long_and_says_so():
    constants = "".join(f"k{i} = {math.sin(i)}\n" for i in range(2000))
    link = encode(Store(ss.parse_problem(f"# Long\nx' = 1; x(0) = 0; t = 0 .. 1\n{constants}")))
    assert len(link) < 1000
    assert "`Long`, which is too long for a link" in restore(link, None)[1]


def test_version_2_still_opens_whole():
    store, message = restore(
        (ROOT / "tests" / "fixtures" / "link_v2.txt").read_text().strip(), None
    )
    assert message == ""
    assert (store.view, store.panel, store.feature, store.residuals) == (
        "What if",
        "Map",
        "period",
        "weighted",
    )
    assert (store.axis, store.second_axis, store.also) == ("a", "k", ["y"])
    assert all([store.balanced, store.solid, store.stacked, store.logy])
    assert not any([store.wants_ranges, store.overlay])
