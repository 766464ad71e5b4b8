import csv
import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import stiffscope as ss
from driver import FIGURES, ROOT
from stiffscope_dashboard.export.links import restore
from wire import link

pytestmark = pytest.mark.slow


MARKUP = "<img src=x onerror=alert(1)>"


def linked(url):
    return restore(url.partition("?s=")[2], None)[0]


def assert_no_injected_element(user):
    expect(user.page.locator("img[src=x]")).to_have_count(0)


def test_typed_equations_survive_mistakes_and_a_reload(visit, tmp_path):
    user = visit()
    user.open("Your model")
    assert "dv/dt = p*(1 - x^2)*v - x" in user.field("Model text").input_value()
    text = f"# {MARKUP}\n# {MARKUP}\nx' = -mu·x²\nm = 1 .. 3\nx(0) = 1\nt = 0 .. 2"
    user.field("Model text").fill(text)
    user.click("Apply")
    user.sees("Line 3: unknown name mu; did you mean m?")
    assert user.field("Model text").input_value() == text
    assert "p = 10" in user.chart("model")["title"]

    user.field("Model text").fill(text.replace("mu", "m"))
    user.click("Apply")
    user.sees(f"Yours: {MARKUP}")
    assert user.download("Download model").decode() == text.replace("mu", "m")
    user.open("Solution")
    user.type("m Drag", "2.5")
    user.chart("original", lambda c: "m = 2.5" in c["title"])
    user.page.wait_for_url(lambda url: linked(url).point == {"m": 2.5})
    user.page.reload()
    curve = user.chart("original", lambda c: "m = 2.5" in c["title"])["layers"][0]
    np.testing.assert_allclose(curve["y"], 1 / (1 + 2.5 * np.array(curve["x"])), atol=1e-6)
    assert_no_injected_element(user)

    user.context.grant_permissions(["clipboard-read", "clipboard-write"])
    user.click("Export")
    user.click("Copy as Python")
    user.sees("Copied.")
    (tmp_path / "view.py").write_text(
        user.page.evaluate("navigator.clipboard.readText()"), encoding="utf-8"
    )
    subprocess.run([sys.executable, "view.py"], cwd=tmp_path, check=True)
    assert "at m = 2.5" in (tmp_path / "stiffscope.html").read_text(encoding="utf-8")


def test_a_damaged_link_opens_the_defaults_and_a_plot_saves_as_an_image(visit):
    user = visit("?s=1.eNo1jc0K")
    user.sees("This link cannot be opened")
    user.open("Solution")
    user.page.mouse.move(*user.point_at("original", 0.5, 0.5))
    with user.page.expect_download() as download:
        user.page.locator(".bk-tool-icon-save").filter(visible=True).first.click()
    pixels = np.asarray(Image.open(download.value.path()).convert("RGB"))
    height = round(user.page.evaluate(f"({FIGURES})().original.bbox.height"))
    blue = (pixels == (0x15, 0x83, 0xCC)).all(axis=2)
    assert blue[:height].any()
    assert blue[height:].any()  # the legend


def test_an_upload_is_questioned_corrected_learned_and_saved(visit, tmp_path):
    rows = [
        f"{t:.3f};{k:.3f};{9 - t * k / 2:.3f}" for k in (1, 2, 3, 4) for t in np.linspace(1, 3, 9)
    ]
    sweep = tmp_path / f"{MARKUP}.csv"
    sweep.write_text("\n".join([f"time;k {MARKUP};=1+1 $$x$$ {MARKUP}", *rows]).replace(".", ","))
    user = visit()
    user.open("Your model")
    user.click("Simulator data")
    user.upload("Upload exports", sweep)
    user.sees(f"{MARKUP}.csv: Line 2: 1,000 could be")
    user.choose("Decimal mark", "comma")
    user.sees("Understood 4 runs with 36 rows and 1 signal")
    user.click("Use this data")
    user.sees("The nearest run is shown")
    user.open("Surfaces")
    user.chart("original surface")
    user.open("Design")
    user.sees("uploaded runs come without a solver")
    user.open("What if")
    user.open("Spread")
    user.chart("spread")
    curve = user.chart("what if")["layers"][2]
    np.testing.assert_allclose(curve["y"], 9 - 1.25 * np.array(curve["x"]), atol=1e-2)
    assert_no_injected_element(user)

    (tmp_path / "saved.npz").write_bytes(user.download("Save surrogate"))
    assert ss.load_surrogate(tmp_path / "saved.npz").predict(curve["x"]).mean == pytest.approx(
        curve["y"], rel=1e-12
    )
    user.click("Export")
    header = next(csv.reader(io.StringIO(user.download("Download CSV").decode("utf-8-sig"))))
    assert f"'=1+1 $$x$$ {MARKUP}" in header


def test_a_saved_surrogate_opens_with_identical_predictions(visit, tmp_path):
    saved = ROOT / "tests" / "fixtures" / "flame_v1.npz"
    (tmp_path / "cut.npz").write_bytes(saved.read_bytes()[:5000])
    user = visit()
    user.open("Your model")
    user.click("Saved surrogate")
    user.upload("Open a surrogate", tmp_path / "cut.npz")
    user.sees("damaged or cut off")
    user.upload("Open a surrogate", saved)
    curve = user.chart("what if")["layers"][2]
    assert ss.load_surrogate(saved).predict(curve["x"], {"k": 1.1}).mean == pytest.approx(
        curve["y"], rel=1e-12
    )


def test_a_large_upload_works_and_one_over_the_limit_is_refused_at_once(visit, tmp_path):
    t = np.linspace(0, 1, 50_000)
    run = "".join(f"{a:.15e},K,{a * a:.15e},{-a:.15e}\n" for a in t)
    large = tmp_path / "large.csv"
    large.write_text("time,k,x,y\n" + "".join(run.replace("K", str(k)) for k in range(16)))
    assert large.stat().st_size > 50e6
    user = visit()
    user.open("Your model")
    user.click("Simulator data")
    user.upload("Upload exports", large)
    user.sees("Understood 16 runs with 800,000 rows")

    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(100_000_001)
    user.upload("Upload exports", tmp_path / "huge.csv")
    user.sees("larger than the limit of 100 MB")
    user.faults[:] = [fault for fault in user.faults if not fault.startswith("Upload error")]


def test_events_are_typeset_and_drawn_as_jumps_and_outputs_can_be_shown(visit):
    text = (
        "# Doses\nf(u) = u/(1 + u)\nA' = if(t < 1, 0, -out)\nout = k*f(A)\nA(0) = 0\n"
        "every 4 from 2: A = A + 3\nk = 0.5 .. 1\nt = 0 .. 9"
    )
    user = visit(link(ss.parse_problem(text), view="Solution"))

    def upright_rises(layer):
        t, x = np.array(layer["x"]), np.array(layer["y"])
        return [np.ptp(x[np.abs(t - dose) < 1e-5]) for dose in (2, 6)]

    assert upright_rises(user.chart("original")["layers"][0]) == pytest.approx([3, 3], rel=1e-3)
    user.click("Read the equations")
    equations = user.page.get_by_role("group", name="Equations")
    for word in ("otherwise", "every", "←"):
        expect(equations).to_contain_text(word)
    user.page.keyboard.press("Escape")
    user.open("What if")
    user.sees("Trained on 20 solves")
    assert upright_rises(user.chart("what if")["layers"][2]) == pytest.approx([3, 3], rel=1e-3)
    user.choose("State", "out")
    assert max(user.chart("what if", lambda chart: "out" in chart["title"])["layers"][2]["y"]) < 1
