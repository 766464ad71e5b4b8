import pytest

pytestmark = pytest.mark.slow


def test_the_preview_colours_runs_and_offers_the_other_layout(visit, tmp_path):
    sweep = tmp_path / "probes.csv"
    rows = [f"{t},{t * 6},{t * 2},{t * 4}" for t in range(5)]
    sweep.write_text("\n".join(["time,T(x=3),T(x=1),T(x=2)", *rows]))
    user = visit()
    user.open("Your model")
    user.click("Simulator data")
    user.upload("Upload exports", sweep)
    user.sees("Understood 1 run with 5 rows and 3 signals")
    user.choose("Layout", "one column per run")
    user.sees("Understood 3 runs with 15 rows and 1 signal")
    layers = user.chart("preview", lambda chart: len(chart["layers"]) == 3)["layers"]
    assert [layer["y"][-1] for layer in layers] == [8, 16, 24]
    user.sees("x = 2")

    user.click("Use this data")
    user.sees("The nearest run is shown")
    user.context.grant_permissions(["clipboard-read", "clipboard-write"])
    user.click("Export")
    user.click("Copy as Python")
    user.sees("Copied.")
    script = user.page.evaluate("navigator.clipboard.readText()")
    assert "ss.read_runs(['probes.csv'], layout='wide')" in script
