"""A Python script that reproduces a view."""

from collections.abc import Sequence

from stiffscope_dashboard.store import Store


def call(function: str, *arguments: str, **options: object) -> str:
    """Source for a call. `arguments` are source; `options` go through `repr`, and so stay data."""
    lines = [*arguments, *(f"{name}={value!r}" for name, value in options.items())]
    one_line = f"{function}({', '.join(lines)})"
    return (
        one_line
        if len(one_line) < 80
        else f"{function}(\n" + "".join(f"    {line},\n" for line in lines) + ")"
    )


def _source(store: Store) -> str:
    if store.origin:
        return f"source = {store.origin}"
    if store.source.text:
        lines = "".join(f"    {line!r}\n" for line in store.source.text.splitlines(keepends=True))
        return f"source = ss.parse_problem(\n{lines})"
    return "# Define `source` here: the problem or the runs that you passed to the dashboard."


def script(store: Store, statements: Sequence[str]) -> str:
    """`statements` use `source`, and end by assigning `figure`."""
    body = "\n".join(statements)
    source = _source(store) + "\n" if "source" in body else ""
    imports = ["from math import inf", ""] if "inf" in body else []
    imports += ["import holoviews as hv", *["import pandas as pd"] * ("pd." in body), ""]
    if "ss." in source + body:
        imports.append("import stiffscope as ss")
    imports.append("import stiffscope_dashboard as sd")
    saving = 'hv.save(figure, "stiffscope.html", resources="inline")'
    return "\n".join([*imports, "", source + body, saving, ""])
