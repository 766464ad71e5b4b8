"""One slider per varied parameter, each with a field for typing an exact value."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope.arrays import finite_number
from stiffscope.errors import StiffscopeError
from stiffscope.problems.parameters import Parameter, format_number
from stiffscope_dashboard.formatting import significant
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.controls import text_input
from stiffscope_dashboard.widgets.echo import OwnChange

_NOTCHES = 200
_DIGITS_BEFORE_EXPONENT = 4  # as in 1.581e-7, which fills the field
# The slider beside it has the name. Screen readers still get the label.
_UNLABELLED = {"& label": {"opacity": 0}, "& legend": {"maxWidth": 0}}
# A name has no spaces to wrap at, and would run into its neighbour.
_WRAPPED_LABEL = "label { overflow-wrap: anywhere; }"
_ROW_PIXELS, _FIELD_PIXELS, _PIXELS_PER_LETTER, _WIDEST_PIXELS = 190, 125, 9, 520


def _row_style(name: str) -> dict[str, str]:
    """A long name gets a wider row, so that it wraps only as a last resort."""
    wanted = max(_ROW_PIXELS, _FIELD_PIXELS + _PIXELS_PER_LETTER * len(name))
    return {"flex": f"1 1 {wanted}px", "max-width": f"min({_WIDEST_PIXELS}px, 100%)"}


def _notch(parameter: Parameter, value: float) -> int:
    return round(float(parameter.to_unit(value)) * _NOTCHES)


def _field_text(value: float) -> str:
    """The field cuts off what does not fit, which must not be an exponent."""
    text = format_number(value)
    return significant(value, _DIGITS_BEFORE_EXPONENT) if "e" in text else text


class PointSliders(pn.viewable.Viewer):
    """Shows and sets `store.point`. Call `refresh` when it may have changed."""

    def __init__(self, store: Store, on_error: Callable[[str], None], basis: str = "auto") -> None:
        super().__init__()
        self._store, self._on_error = store, on_error
        self._rows: dict[Parameter, tuple[pmui.IntSlider, pmui.TextInput]] = {}
        self._layout = pn.FlexBox(
            margin=0, sizing_mode="stretch_width", styles={"flex": f"1 1 {basis}"}
        )
        self._refreshing = OwnChange()

    def refresh(self) -> None:
        varied = self._store.source.coverage.free.varied
        if varied != list(self._rows):
            self._rows = {parameter: self._row(parameter) for parameter in varied}
            self._layout.objects = [
                pn.Row(field, slider, styles=_row_style(parameter.name))
                for parameter, (slider, field) in self._rows.items()
            ]
        with self._refreshing:
            for parameter, (slider, field) in self._rows.items():
                value = self._store.point[parameter.name]
                slider.value = _notch(parameter, value)
                field.value = _field_text(value)

    def _row(self, parameter: Parameter) -> tuple[pmui.IntSlider, pmui.TextInput]:
        value = self._store.point[parameter.name]
        has_room = len(self._store.point) <= 2
        slider = pmui.IntSlider(
            start=0,
            end=_NOTCHES,
            value=_notch(parameter, value),
            label=f"{parameter.name}: {parameter}" if has_room else parameter.name,
            show_value=False,
            tooltips=False,
            size="small",
            stylesheets=[_WRAPPED_LABEL],
            sizing_mode="stretch_width",
            margin=(0, 12, 0, 2),
            align="center",
        )
        field = text_input(
            parameter.name,
            "Drag the slider, or type a value.",
            value=_field_text(value),
            width=92,
            sx=_UNLABELLED,
            margin=(7, 4, 7, 10),
        )
        slider.param.watch(
            lambda e: self._set(parameter, parameter.rounded(e.new / _NOTCHES)), "value"
        )
        field.param.watch(lambda e: self._set(parameter, e.new.replace("−", "-")), "value")
        return slider, field

    def _set(self, parameter: Parameter, given: Any) -> None:
        if self._refreshing:
            return
        try:
            value = finite_number(given, parameter.name)
            parameter.to_unit(value)
        except StiffscopeError as error:
            self._on_error(f"{error} The plots keep the last good value.")
            return
        self._store.move(parameter.name, value)

    def __panel__(self) -> pn.FlexBox:
        return self._layout
