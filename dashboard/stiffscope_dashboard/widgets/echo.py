"""Telling a user's change of a widget from the app's own."""


class OwnChange:
    """True inside its `with` block, so that a widget's watcher can ignore what is set there."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0
