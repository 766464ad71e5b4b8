"""A bar for long calls, in a terminal or a notebook."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stiffscope.arrays import flag

Advance = Callable[[float], object]


@contextmanager
def bar(progress: bool, total: float | None, unit: str) -> Iterator[Advance]:
    """Gives a function to call with each amount of work done. Without `progress` it is silent."""
    if not flag(progress, "progress"):
        yield lambda amount: None
        return
    with warnings.catch_warnings(action="ignore"):  # in a notebook without widgets, it uses text
        from tqdm.auto import tqdm
    with tqdm(total=total, unit=f" {unit}") as shown:
        yield shown.update
