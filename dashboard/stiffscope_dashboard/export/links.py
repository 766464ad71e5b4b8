"""The settings as one versioned query value: "2." and URL-safe base64 of deflated JSON."""

import base64
import json
import zlib
from functools import lru_cache
from typing import Any

from stiffscope import StiffscopeError, parse_problem
from stiffscope.arrays import finite_number
from stiffscope_dashboard.lessons.lesson import MAX_CLICKS
from stiffscope_dashboard.plots.what_if import MAX_ALSO, MAX_PINS
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.store import METHODS, Store

VERSION = 2
_MAX_JSON_BYTES = 1_000_000
# A request carries the address twice, and the server takes 64 kB of headers.
MAX_LINK_CHARACTERS, _ROOM_FOR_SETTINGS = 16_000, 1000
TOO_LONG = (
    "This model is too long for a link, so the address leaves it out. "
    "To keep it or pass it on, press Download model."
)
_GENERAL = (
    "view",
    "seed",
    "samples",
    "lesson",
    "choices",
    "clicks",
    "steps",
    "plane",
    "methods",
    "budget",
    "error",
    "solves",
    "balanced",
    "solid",
    "stacked",
    "logy",
    "panel",
    "feature",
    "wants_ranges",
    "residuals",
    "from_sliders",
    "overlay",
)
_ON_THE_MODEL = ("state", "point", "axis", "pins", "against", "also", "second_axis")


def _packed(settings: dict[str, Any]) -> str:
    text = json.dumps(settings, ensure_ascii=False, separators=(",", ":"))
    data = base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode()
    return f"{VERSION}.{data.rstrip('=')}"


@lru_cache(maxsize=8)
def _fits(text: str) -> bool:
    if len(json.dumps(text)) > _MAX_JSON_BYTES - MAX_LINK_CHARACTERS:
        return False
    return len(_packed({"model": text})) <= MAX_LINK_CHARACTERS - _ROOM_FOR_SETTINGS


def is_too_long(source: Source) -> bool:
    """Whether a link must leave the model out."""
    return not _fits(source.text)


def encode(store: Store) -> str:
    source = store.source
    settings = {name: getattr(store, name) for name in _GENERAL}
    settings |= {"mu": f"{store.mu:g}", "nu": f"{store.nu:g}"}
    if not source.can_solve:
        return _packed(settings | {"upload": source.title})
    if is_too_long(source):
        return _packed(settings | {"long model": source.title[:80]})
    settings |= {name: getattr(store, name) for name in _ON_THE_MODEL}
    return _packed(settings | {"model": source.text})


def restore(link: str, source: Source | None) -> tuple[Store, str]:
    """A store with the link's settings, or else with the defaults; and a message for the user."""
    try:
        return _restored(_settings(link), source)
    except (
        StiffscopeError,
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        RecursionError,
        zlib.error,
    ) as error:
        cause = error if isinstance(error, StiffscopeError) else "It is damaged or cut off."
        return Store(source), f"This link cannot be opened, so the defaults are shown. {cause}"


def _settings(link: str) -> dict[str, Any]:
    version, _, payload = link.partition(".")
    if int(version) > VERSION:
        raise StiffscopeError("It was made by a newer version of Stiffscope.")
    inflater = zlib.decompressobj()
    text = inflater.decompress(base64.urlsafe_b64decode(payload + "=="), _MAX_JSON_BYTES)
    if not inflater.eof:
        raise ValueError("cut off")
    # Version 1 knew only the paper's units.
    return {"balanced": False} | json.loads(text)


def _restored(settings: dict[str, Any], source: Source | None) -> tuple[Store, str]:
    store = Store(parse_problem(settings["model"]) if settings.get("model") else source)
    store.param.update({name: settings[name] for name in _GENERAL if name in settings})
    store.param.update({name: float(settings[name]) for name in ("mu", "nu") if name in settings})
    if not set(store.methods) <= set(METHODS):
        raise ValueError("unknown method")
    store.choices = {name: str(choice) for name, choice in store.choices.items()}
    store.clicks = [
        [finite_number(x, "x"), finite_number(y, "y")] for x, y in store.clicks[:MAX_CLICKS]
    ]
    if "upload" in settings:
        return (
            store,
            f"This link was made with `{str(settings['upload'])[:80]}`, which it does not "
            "contain. Upload that again under Your model.",
        )
    if "long model" in settings:
        title = str(settings["long model"])[:80]
        if title == store.source.title[:80]:
            return store, (
                "This model is too long for a link, so it has the ranges of its file, and no "
                "input or other change made since. Open a changed copy under Your model."
            )
        return (
            store,
            f"This link was made with `{title or 'a model'}`, which is too long for a link. "
            "Open its file under Your model.",
        )

    def point(values: dict[str, Any]) -> dict[str, float]:
        checked = {name: finite_number(values[name], name) for name in store.point}
        store.source.box.unit(checked)
        return checked

    chosen = {name: settings.get(name, getattr(store, name)) for name in _ON_THE_MODEL}
    states = store.source.signals
    if (
        chosen["state"] not in states
        or chosen["against"] not in ("", *states)
        or chosen["axis"] not in (store.axis, *store.point)
        or chosen["second_axis"] not in ("", *store.point)
        or not set(chosen["also"]) <= set(states)
    ):
        raise StiffscopeError("Its settings are for another model.")
    store.param.update(
        chosen
        | {
            "also": chosen["also"][:MAX_ALSO],
            "point": point(chosen["point"]),
            "pins": [point(pin) for pin in chosen["pins"][:MAX_PINS]],
        }
    )
    return store, ""
