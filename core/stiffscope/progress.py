"""A bar for long calls, in a terminal or a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from stiffscope.arrays import flag
from stiffscope.threads import ignoring_warnings


class Advance(Protocol):
    def __call__(self, amount: float, remark: str = "", /) -> None: ...


@contextmanager
def bar(progress: bool, total: float | None, unit: str) -> Iterator[Advance]:
    """Gives a function to call with each amount of work done. Without `progress` it is silent."""
    if not flag(progress, "progress"):
        yield lambda amount, remark="": None
        return
    with ignoring_warnings():  # in a notebook without widgets, it uses text
        from tqdm.auto import tqdm
    with tqdm(total=total, unit=f" {unit}", miniters=0) as shown:

        def advance(amount: float, remark: str = "") -> None:
            shown.set_postfix_str(remark, refresh=False)
            shown.update(amount)

        yield advance
