"""Small constructors that give every control a label, help and the same look."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope_dashboard.store import Store


def button(label: str, help_text: str, action: Callable[[], object], **options: Any) -> pmui.Button:
    defaults = {
        "variant": "outlined",
        "description_delay": 1200,
        "margin": (4, 4),
        "align": "center",
        "sx": {"textTransform": "none"},
    }
    return pmui.Button(
        label=label, description=help_text, on_click=lambda _: action(), **defaults | options
    )


def select(
    label: str, help_text: str, options: Mapping[str, Any] | Iterable[Any], **more: Any
) -> pmui.Select:
    choices = dict(options) if isinstance(options, Mapping) else list(options)
    defaults = {"size": "small", "margin": (7, 10)} | (
        {} if "width" in more else {"sizing_mode": "stretch_width"}
    )
    return pmui.Select(label=label, description=help_text, options=choices, **defaults | more)


def text_input(label: str, help_text: str, **more: Any) -> pmui.TextInput:
    defaults = {"size": "small", "margin": (7, 10)} | (
        {} if "width" in more else {"sizing_mode": "stretch_width"}
    )
    return pmui.TextInput(label=label, description=help_text, **defaults | more)


def bound(widget: Any, store: Store, name: str, options: Callable[[], Any] | None = None) -> Any:
    """Keep a widget's value and one field of the store equal. `options` follow the problem."""

    showing = False

    def show(*_: object) -> None:
        nonlocal showing
        showing = True
        try:
            widget.param.update(
                value=getattr(store, name), **({"options": options()} if options else {})
            )
        finally:
            showing = False

    show()
    store.param.watch(show, [name, "source"] if options else name)
    widget.param.watch(lambda event: showing or store.param.update(**{name: event.new}), "value")
    return widget


def axis_select(store: Store) -> pmui.Select:
    widget = select("Over parameter", "The parameter along the vertical axis.", [], width=170)
    return bound(widget, store, "axis", lambda: list(store.point) or [""])


def toolbar(*controls: Any) -> pn.FlexBox:
    return pn.FlexBox(*controls, align_items="center", margin=(0, 4), sizing_mode="stretch_width")
