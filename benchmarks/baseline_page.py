"""The bare Panel page that `page.py` compares with: one slider and four HoloViews curves."""

from functools import partial

import holoviews as hv
import numpy as np
import panel as pn

hv.extension("bokeh")


def curve(i: int, p: float) -> hv.Curve:
    t = np.linspace(0, 10, 1000)
    return hv.Curve((t, np.sin((i + p) * t)), f"t{i}", f"x{i}").opts(width=450, height=250)


slider = pn.widgets.FloatSlider(label="p", start=1, end=3, value=2, step=0.01)
plots = [hv.DynamicMap(pn.bind(partial(curve, i), p=slider)) for i in range(4)]
pn.Column(slider, hv.Layout(plots).cols(2)).servable()
