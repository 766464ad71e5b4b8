"""`save_page`."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, TypeVar

from stiffscope import AccuracyWarning, Problem, StiffscopeError, Surrogate
from stiffscope.arrays import check_executor, flag, whole_number
from stiffscope.progress import bar
from stiffscope.storage.archive import write_atomically
from stiffscope.text import FilePath, checked_path
from stiffscope_dashboard.computing.page.curves import curves_at
from stiffscope_dashboard.computing.page.lattice import FEWEST_NOTCHES, MAX_CURVES, lattice_for
from stiffscope_dashboard.computing.page.subject import subject_of
from stiffscope_dashboard.export.page.document import page_bytes
from stiffscope_dashboard.export.page.exactness import cautions

T = TypeVar("T")


def save_page(
    source: Problem | Surrogate,
    path: FilePath,
    *,
    state: str | None = None,
    sliders: Sequence[str] | None = None,
    point: Mapping[str, float] | None = None,
    equations: bool = True,
    curves: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Path:
    """Write a what-if as one HTML file under 10 MB, which works offline and on a phone.

    Its sliders move over curves that are computed now. It says how exact they are.

    Parameters
    ----------
    source : Problem or Surrogate
        A problem is solved for each curve, and a surrogate predicts it.
    path : str or path
        A file there is replaced, but only once the new one is whole.
    state : str, optional
        The state or output to draw. The first by default.
    sliders : sequence of str, optional
        Up to three varied parameters. The first three by default.
    point : mapping of name to number, optional
        Where the sliders start, and where the other parameters are held. By default the centre.
    equations : bool
        False leaves the equations, initial values and constants out of the file.
    curves : int, optional
        The most curves, up to 5,000. Each is one solve, and checking them takes up to three more.
        By default 101, 961 or 1,331 for one, two or three sliders, and fewer if they would take
        over a minute on one core.
    executor : concurrent.futures.Executor, optional
        Computes the curves.
    progress : bool
        Whether to show a bar.

    Returns
    -------
    pathlib.Path
        The file.

    Raises
    ------
    StiffscopeError
        For an unknown name, a point outside the ranges, more than three sliders, a file that
        cannot be written, or if no curve could be computed.

    Warns
    -----
    AccuracyWarning
        For each caution that the page shows, such as failed solves.
    """
    subject, target = subject_of(source, state, sliders, point), _checked_target(path)
    equations, progress = flag(equations, "equations"), flag(progress, "progress")
    check_executor(executor)
    if curves is not None:
        whole_number(curves, "curves", FEWEST_NOTCHES ** len(subject.sliders), MAX_CURVES)

    (lattice,) = _results(executor, lattice_for, [(subject, curves)])
    computed, batches = dict(lattice.known), list(lattice.batches())
    with bar(progress, len(lattice.places), "curves") as advance:
        advance(len(computed))
        results = _results(executor, curves_at, [arguments for _, arguments in batches])
        for (places, _), found in zip(batches, results, strict=True):
            computed.update(zip(places, found, strict=True))
            advance(len(places))
    write_atomically(target, page_bytes(lattice, computed, equations))
    for caution in cautions(lattice, computed):
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    return target


def _checked_target(path: FilePath) -> Path:
    """The usual mistakes are refused before the work, not after it."""
    target = checked_path(path)
    try:
        if target.is_dir():
            raise StiffscopeError(f"Cannot write {target}: it is a folder.")
        if not target.parent.is_dir():
            raise StiffscopeError(f"Cannot write {target}: there is no folder {target.parent}.")
    except OSError as error:
        raise StiffscopeError(f"Cannot write {target}: {error.strerror}.") from None
    return target


def _results(
    executor: Executor | None, function: Callable[..., T], calls: Iterable[tuple[Any, ...]]
) -> Iterator[T]:
    if executor is None:
        yield from (function(*arguments) for arguments in calls)
        return
    futures = [executor.submit(function, *arguments) for arguments in calls]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            future.cancel()
