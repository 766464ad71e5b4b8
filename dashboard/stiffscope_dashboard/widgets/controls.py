"""Small constructors that give every control a label, help and the same look."""

from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

import panel as pn
import panel_material_ui as pmui

from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.echo import OwnChange

_BUTTON = {
    "variant": "outlined",
    "description_delay": 1200,
    "margin": (4, 4),
    "align": "center",
    "sx": {"textTransform": "none"},
}


def _sized(options: dict[str, Any]) -> dict[str, Any]:
    return (
        {"margin": (7, 10)}
        | ({} if "width" in options else {"sizing_mode": "stretch_width"})
        | options
    )


def button(label: str, help_text: str, action: Callable[[], object], **more: Any) -> pmui.Button:
    return pmui.Button(
        label=label, description=help_text, on_click=lambda _: action(), **_BUTTON | more
    )


def select(
    label: str, help_text: str, options: Mapping[str, Any] | Iterable[Any], **more: Any
) -> pmui.Select:
    choices = dict(options) if isinstance(options, Mapping) else list(options)
    return pmui.Select(
        label=label, description=help_text, options=choices, size="small", **_sized(more)
    )


def switch(label: str, help_text: str) -> pmui.Switch:
    return pmui.Switch(label=label, description=help_text, margin=(0, 4), align="center")


def text_input(label: str, help_text: str, **more: Any) -> pmui.TextInput:
    return pmui.TextInput(label=label, description=help_text, size="small", **_sized(more))


def bound(widget: Any, store: Store, name: str, options: Callable[[], Any] | None = None) -> Any:
    """Keep a widget's value and one field of the store equal. `options` follow the problem."""

    showing = OwnChange()

    def show(*_: object) -> None:
        with showing:
            widget.param.update(
                value=getattr(store, name), **({"options": options()} if options else {})
            )

    show()
    store.param.watch(show, [name, "source"] if options else name)
    widget.param.watch(lambda event: showing or store.param.update(**{name: event.new}), "value")
    return widget


def axis_select(
    store: Store,
    label: str = "Over parameter",
    help_text: str = "The parameter along the vertical axis.",
    width: int = 135,
) -> pmui.Select:
    widget = select(label, help_text, [], width=width)
    return bound(widget, store, "axis", lambda: list(store.point) or [""])


def second_axis_select(store: Store, width: int = 135) -> pmui.Select:
    widget = select("And over", "A second parameter gives a heat map.", [], width=width)
    return bound(widget, store, "second_axis", lambda: {"(none)": ""} | {n: n for n in store.point})


def toolbar(*controls: Any, margin: Any = (0, 4)) -> pn.FlexBox:
    return pn.FlexBox(*controls, align_items="center", margin=margin, sizing_mode="stretch_width")


def multi_choice(
    label: str, help_text: str, options: Iterable[str], **more: Any
) -> pmui.MultiChoice:
    return pmui.MultiChoice(
        label=label,
        description=help_text,
        options=list(options),
        visual_size="small",
        **_sized(more),
    )


def code_area(label: str, help_text: str, **more: Any) -> pmui.TextAreaInput:
    style = {
        "& textarea": {
            "fontFamily": "monospace",
            "fontSize": 14,
            "whiteSpace": "pre",
            "overflowX": "auto !important",
        }
    }
    return pmui.TextAreaInput(
        label=label, description=help_text, sx=style, **{"max_length": 200_000} | _sized(more)
    )


def download(
    label: str, help_text: str, content: Callable[[], IO[bytes]], filename: str
) -> pmui.FileDownload:
    return pmui.FileDownload(
        label=label, description=help_text, callback=content, filename=filename, **_BUTTON
    )


def upload(
    label: str,
    help_text: str,
    limit: int,
    on_files: Callable[[list[tuple[str, bytes]]], None],
    on_error: Callable[[str], None],
    multiple: bool = False,
) -> pmui.FileInput:
    """The browser refuses files over `limit` bytes before sending anything."""
    widget = pmui.FileInput(
        label=label,
        uploaded_label=label,
        description=help_text,
        multiple=multiple,
        max_file_size=limit,
        max_total_file_size=2 * limit,  # the widget counts one of the files twice
        chunk_size=4_000_000,
        **_BUTTON,
    )

    def received(event: Any) -> None:
        if event.new is not None:
            files = (
                list(zip(widget.filename, event.new, strict=True))
                if multiple
                else [(widget.filename, event.new)]
            )
            widget.value = None  # so that the same file can be sent again
            on_files(files)

    def handle(message: dict[str, Any]) -> None:
        # The widget itself shows a refusal only as an icon, and raises on the server.
        if message["status"] == "error":
            too_large = "exceed" in str(message.get("error"))
            on_error(
                f"That is larger than the limit of {limit / 1e6:g} MB."
                if too_large
                else "The upload failed."
            )
        else:
            pmui.FileInput._handle_msg(widget, message)

    widget._handle_msg = handle
    widget.param.watch(received, "value")
    return widget
