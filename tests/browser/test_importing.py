import numpy as np
import pytest

import stiffscope as ss
from driver import STIFFSCOPE_SERVE, serve

pytestmark = pytest.mark.slow


CHAIN = (
    "# Thirty steps\nx0'=-k*x0\nx[1..29]'=k*x[j-1]-b*x[j]\npar k=1, b=0.5, idle=3\ninit x0=1\n"
    "@ total=10\ndone\n"
)


def test_an_imported_model_gets_to_a_slider_in_three_clicks(visit, tmp_path):
    (tmp_path / "chain.ode").write_text(CHAIN)
    user = visit()
    user.open("Your model")
    user.upload("Open a model file", tmp_path / "chain.ode")
    user.sees("Applied")
    assert "x29" in user.field("Model text").input_value()
    user.open("What if")
    user.type("k Drag", "1.25")
    user.sees("Trained on")
    curve = user.chart("what if", lambda chart: "k = 1.25" in chart["title"])["layers"][2]
    np.testing.assert_allclose(curve["y"], np.exp(-1.25 * np.array(curve["x"])), atol=1e-2)


def test_a_served_file_that_is_too_long_for_a_link_is_offered(visit, tmp_path):
    values = np.random.default_rng(0).random(1500)
    text = "# Long\nx' = -x; x(0) = 1; t = 0 .. 1\n" + "".join(
        f"k{i} = {v}\n" for i, v in enumerate(values)
    )
    (tmp_path / "long.ode").write_text(text)
    with serve(STIFFSCOPE_SERVE, str(tmp_path / "long.ode")) as server:
        user = visit(url=server.url)
        user.chart("conventional")
        user.click("Export")
        user.sees("too long for a link")
        assert ss.parse_problem(user.download("Download model")) == ss.parse_problem(text)
        user.context.close()
