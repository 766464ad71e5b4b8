"""Matching a user's function to time, state and parameters, by the names of its arguments."""

import difflib
import inspect
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from stiffscope.errors import AccuracyWarning, StiffscopeError

_TIME = re.compile(r"_*(t|tt|ts|t_?(now|val|eval|span|vec|grid|s|sec)|(?i:\w*times?))_*")
_STATE = re.compile(r"[yY]|[yY]_?(vec|s|0)|(?i:states?(_?vec(tor)?)?|variables|vars)")
# Names with this `difflib` ratio, from 0 to 1, are taken for spellings of one another. A lower one
# would refuse calls in which unrelated names happen to share letters.
_SAME_NAME_RATIO = 0.75

_Argument = inspect.Parameter
_POSITIONAL = (_Argument.POSITIONAL_ONLY, _Argument.POSITIONAL_OR_KEYWORD)


class Binding(NamedTuple):
    """Which of the problem's parameters a function gets, and how."""

    by_position: tuple[str, ...] = ()
    by_name: tuple[str, ...] = ()

    def apply(
        self, function: Callable[..., Any], values: Mapping[str, float]
    ) -> Callable[..., Any]:
        """The function with these values filled in, after the arguments that it still takes."""
        positional = [values[name] for name in self.by_position]
        named = {name: values[name] for name in self.by_name}
        return lambda *leading: function(*leading, *positional, **named)


def name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _arguments(function: Callable[..., Any]) -> list[_Argument] | None:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have no signature
        return None


def argument_names(function: Callable[..., Any]) -> list[str]:
    return [argument.name for argument in _arguments(function) or ()]


def check_takes_one_dict(function: Callable[..., Any]) -> None:
    arguments = _arguments(function)
    try:
        if arguments is not None:
            inspect.Signature(arguments).bind({})
    except TypeError:
        raise StiffscopeError(
            f"{name_of(function)}({', '.join(argument_names(function))}) must take one argument, "
            "a dict of the parameters. Wrap it, as in `lambda p: simulate(**p)`."
        ) from None


def takes_state_first(function: Callable[..., Any], states: Collection[str]) -> bool | None:
    """Whether the names show odeint's order (y, t), or (t, y). None if they show neither."""
    names = [a.name for a in _arguments(function) or () if a.kind in _POSITIONAL]
    if len(names) < 2:
        return None
    first, second = names[:2]
    if _TIME.fullmatch(first):
        return False
    if second in states or _STATE.fullmatch(second):
        return False
    if _TIME.fullmatch(second) or first in states or _STATE.fullmatch(first):
        return True
    if second.startswith("_") and not first.startswith("_"):
        warnings.warn(
            f"`{first}` in {name_of(function)}({first}, {second}, …) is taken to be time. If it "
            f"is the state, name the arguments ({first}, t).",
            AccuracyWarning,
            stacklevel=4,
        )
    return None


def bind(
    function: Callable[..., Any],
    leading: Sequence[str],
    parameters: Sequence[str],
    used_elsewhere: Collection[str] = (),
) -> Binding:
    """How to pass `parameters` after the `leading` arguments.

    They go by name if the function has all their names, and else in their order, unless a name
    shows that this order was not meant. Those `used_elsewhere` need not be taken at all.
    """
    arguments = _arguments(function)
    if arguments is None:
        return Binding(by_position=tuple(parameters))
    call = _Arguments(function, arguments, leading, parameters)
    own = [name for name in parameters if name in call.named]
    others = [name for name in parameters if name not in call.named]

    if not others or (call.takes_any_name and not call.lacks(own)):
        return call.by_name(parameters)
    if not call.fits_in_order():
        if all(name in used_elsewhere for name in others):
            return call.by_name(own)
        raise call.refusal(f"The number of arguments differs, and it has no `{others[0]}`.")
    for name, slot in zip(parameters, call.slots, strict=False):
        meant = _most_similar(name, list(call.named), slot.name)
        if meant == slot.name:
            continue
        if not call.lacks(own) and all(name in used_elsewhere for name in others):
            return call.by_name(own)
        raise call.refusal(f"In that order `{name}` would be passed as `{slot.name}`.")
    for name, slot in zip(parameters, call.slots, strict=False):
        is_optional = slot.default is not slot.empty
        if own and is_optional and name in others and name in used_elsewhere:
            raise call.refusal(f"`{name}` may be meant for `{slot.name}`, or not for it at all.")
    return Binding(by_position=tuple(parameters))


def _most_similar(name: str, candidates: Sequence[str], default: str) -> str:
    """The candidate that `name` is a spelling of, or else `default`."""

    def similarity(other: str) -> tuple[bool, float]:
        ours, theirs = (text.lower().replace("_", "") for text in (name, other))
        return name == other, difflib.SequenceMatcher(None, ours, theirs).ratio()

    best = max([default, *candidates], key=similarity)
    return best if similarity(best)[1] >= _SAME_NAME_RATIO else default


class _Arguments:
    """A function's arguments after the leading ones."""

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: list[_Argument],
        leading: Sequence[str],
        parameters: Sequence[str],
    ) -> None:
        self._written = f"{name_of(function)}({', '.join(a.name for a in arguments)})"
        self._leading, self._parameters = leading, parameters
        kinds = {argument.kind for argument in arguments}
        self.takes_any_name = _Argument.VAR_KEYWORD in kinds
        self._takes_any_number = _Argument.VAR_POSITIONAL in kinds
        positional = [a for a in arguments if a.kind in _POSITIONAL]
        self.slots = positional[len(leading) :]
        keyword_only = [a for a in arguments if a.kind == _Argument.KEYWORD_ONLY]
        self.named = {a.name: a for a in self.slots + keyword_only}
        if len(positional) < len(leading) and not self._takes_any_number:
            raise self.refusal("It takes too few arguments.")

    def lacks(self, given: Collection[str]) -> list[str]:
        """The required arguments that are not among those `given`."""
        return [n for n, a in self.named.items() if a.default is a.empty and n not in given]

    def fits_in_order(self) -> bool:
        count = len(self._parameters)
        has_room = count <= len(self.slots) or self._takes_any_number
        return has_room and not self.lacks([slot.name for slot in self.slots[:count]])

    def by_name(self, names: Sequence[str]) -> Binding:
        if missing := self.lacks(names):
            raise self.refusal(f"Nothing is given for `{missing[0]}`.")
        unnamed = [a.name for a in self.slots if a.kind == _Argument.POSITIONAL_ONLY]
        first = [name for name in unnamed if name in names]
        if first != unnamed[: len(first)]:
            raise self.refusal(f"`{first[-1]}` cannot be passed without those before it.")
        return Binding(tuple(first), tuple(name for name in names if name not in first))

    def refusal(self, cause: str) -> StiffscopeError:
        wanted = ", ".join([*self._leading, *self._parameters])
        return StiffscopeError(
            f"{self._written} cannot be called with ({wanted}). {cause} Give the parameters the "
            "names of the function's arguments."
        )
