"""Work that Bokeh and Panel repeat needlessly, which is most of what a new visitor costs."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.wrappers import PropertyValueDict, PropertyValueList
from panel.io.resources import Resources
from panel.io.state import state
from panel.reactive import ReactiveCustomBase
from param.parameterized import descendents

_IMMUTABLE = (type(None), bool, int, float, str)


@cache
def remember_defaults() -> None:
    """Bokeh works out and validates a property's default at every read. Do so once per class."""
    descriptors: Any = PropertyDescriptor
    get_default, is_unstable = descriptors._get_default, descriptors.has_unstable_default
    defaults: dict[tuple[Any, type], Any] = {}
    containers: dict[tuple[Any, type], type] = {}
    unstable: dict[tuple[Any, type], bool] = {}

    def has_unstable_default(descriptor: Any, model: HasProps) -> bool:
        key = descriptor, type(model)
        if key not in unstable:
            unstable[key] = is_unstable(descriptor, model)
        return unstable[key]

    def default(descriptor: Any, model: Any) -> Any:
        key, name = (descriptor, type(model)), descriptor.name
        if name in (vars(model).get("__themed_values__") or ()):
            return get_default(descriptor, model)
        if key in defaults:
            return defaults[key]
        if name in model._unstable_default_values:
            return model._unstable_default_values[name]
        if key in containers:
            empty = model._unstable_default_values[name] = containers[key]()
            empty._register_owner(model, descriptor)
            return empty
        value = get_default(descriptor, model)
        if has_unstable_default(descriptor, model):
            if type(value) in (PropertyValueList, PropertyValueDict) and not value:
                containers[key] = type(value)
        elif isinstance(value, _IMMUTABLE):
            defaults[key] = value
        return value

    descriptors._get_default, descriptors.has_unstable_default = default, has_unstable_default
    models: Any = HasProps
    overridden: Any = cache(models._overridden_defaults.__func__)
    models._overridden_defaults = classmethod(overridden)


@cache
def remember_resources() -> None:
    """For each page, Panel looks up the files of every widget class anew."""
    resources: Any = Resources
    find, found = resources.extra_resources, dict[Hashable, list[str]]()

    def extra_resources(own: Any, files: list[str], kind: str) -> None:
        classes = descendents(ReactiveCustomBase, concrete=True)
        # A host app may change a class's files at any time, so they are part of the key.
        declared = tuple(
            (c.__module__, c.__qualname__, *map(repr, getattr(c, kind)))
            for c in classes
            if getattr(c, kind, None) and c._loaded()
        )
        key = own.mode, kind, state.rel_path, declared
        if key not in found:
            found[key] = []
            find(own, found[key], kind)
        files += [file for file in found[key] if file not in files]

    resources.extra_resources = extra_resources


@contextmanager
def one_recount(document: Any) -> Iterator[None]:
    """Count a document's models once at the end, and only if any came or went.

    Bokeh's own `freeze` walks the whole document even after a change of a title.
    """
    models = document and document.models
    if models is None or models._freeze_count:
        yield
        return
    changes: list[None] = []
    models._freeze_count, models.invalidate = 1, lambda: changes.append(None)
    try:
        yield
    finally:
        del models.invalidate
        models._freeze_count = 0
        if changes:
            models.recompute()
