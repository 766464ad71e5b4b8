"""A chart as plain data, so that a worker can make it and a page can draw or export it."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array

LayerKind = Literal["line", "points", "band", "image", "rule"]
Hover = Literal["", "x", "point"]
Ticks = tuple[tuple[float, str], ...]


@dataclass(frozen=True)
class Layer:
    """`role` picks the colour and the line style. A layer without a label has no legend entry.

    A line and points have the columns x and y; a band has x, lower and upper; a rule has x; an
    image has x, y and z of shape (len(y), len(x)).
    """

    kind: LayerKind
    role: str
    label: str
    columns: dict[str, Array]
    marker: str = "circle"


@dataclass(frozen=True)
class Chart:
    title: str
    xlabel: str
    ylabel: str
    layers: tuple[Layer, ...]
    logx: bool = False
    logy: bool = False
    fit_bands: bool = False
    yticks: Ticks = ()
    #: "x" reads every line at the pointer's x, and "point" whatever is under the pointer.
    hover: Hover = ""

    @property
    def structure(self) -> "Structure":
        layers = tuple((layer.kind, layer.role, layer.marker) for layer in self.layers)
        return Structure(layers, self.logx, self.logy, self.fit_bands, self.yticks, self.hover)

    def first_layer(self) -> "Chart":
        return replace(self, layers=self.layers[:1])


class Structure(NamedTuple):
    """Charts of equal structure can share a figure, and differ only in what is fed to it."""

    layers: tuple[tuple[LayerKind, str, str], ...]  # kind, role and marker
    logx: bool
    logy: bool
    fit_bands: bool
    yticks: Ticks
    hover: Hover

    def placeholder(self) -> Chart:
        """A chart of this structure, with nobody's numbers or names in it."""
        columns = dict.fromkeys(("x", "y", "lower", "upper"), np.array([1.0, 2.0]))
        layers = tuple(
            Layer(kind, role, "", columns | ({"z": np.eye(2)} if kind == "image" else {}), marker)
            for kind, role, marker in self.layers
        )
        return Chart("title", "x", "y", layers, *self[1:])


Charts = dict[str, Chart]


def _columns(**columns: ArrayLike) -> dict[str, Array]:
    return {name: np.asarray(values, dtype=float) for name, values in columns.items()}


def line(role: str, label: str, x: ArrayLike, y: ArrayLike) -> Layer:
    return Layer("line", role, label, _columns(x=x, y=y))


def points(role: str, label: str, x: ArrayLike, y: ArrayLike, marker: str = "circle") -> Layer:
    return Layer("points", role, label, _columns(x=x, y=y), marker)


def band(role: str, label: str, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Layer:
    return Layer("band", role, label, _columns(x=x, lower=lower, upper=upper))


def rule(role: str, label: str, x: ArrayLike) -> Layer:
    return Layer("rule", role, label, _columns(x=x))


def image(x: ArrayLike, y: ArrayLike, z: ArrayLike, label: str = "") -> Layer:
    """x and y must be equally spaced on their axes. The label names z."""
    return Layer("image", "truth", label, _columns(x=x, y=y, z=z))
