"""Expressions, parsed into postfix order so that no later stage recurses."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple, TypeVar

import numpy as np

from stiffscope.errors import ModelError, unknown
from stiffscope.language.lookups import LOOKUP_KINDS, Lookup, check_points
from stiffscope.language.operations import (
    COMPARISONS,
    FUNCTIONS,
    OPERATIONS,
    RESERVED,
    SYNONYMS,
    why_undefined,
)
from stiffscope.language.tokens import Token, tokenize

MAX_NESTING = 60  # levels. The parser recurses several times for each, within Python's limit.
# Operations in the middle of a chain such as a < b < c. It repeats b, so chains inside chains would
# double at every level.
_MAX_REPEATED_OPERATIONS = 1000

T = TypeVar("T")
_END = Token("end", "")
_LIST_HINT = (
    "lists stand only in `interp` and `steps`, which take an argument, the points and the values, "
    "as in `interp(t, [0, 6, 12], [4, 2, 9])`."
)
_DELAYS = ("delay", "delayed", "lag", "lagvalue", "past")
_NO_DELAYS = (
    "delays are not supported. The usual way round is a chain of n stages, whose last lags y by "
    "tau: `z1' = n*(y - z1)/tau`, `z2' = n*(z1 - z2)/tau` and so on."
)
_IF_HINT = "write a choice as `if(condition, a, b)`."


class Apply(NamedTuple):
    operation: str


class Call(NamedTuple):
    """A call of one of the model's own functions."""

    function: str
    arity: int


Item = float | str | Apply | Call | Lookup
Expression = tuple[Item, ...]


class Scope(NamedTuple):
    """What a model defines: plain names, and functions with their numbers of arguments."""

    names: Collection[str] = ()
    functions: Mapping[str, int] = MappingProxyType({})


NOTHING_DEFINED = Scope()


def fold(
    expression: Expression,
    leaf: Callable[[float | str], T],
    apply: Callable[[str, list[T]], T],
    call: Callable[[str, list[T]], T] | None = None,
    lookup: Callable[[Lookup, T, list[T]], T] | None = None,
) -> T:
    """Reduce an expression: `leaf` gets numbers and names, `apply` operations, `call` calls.

    `lookup` gets an `interp` or `steps`, its argument, and those of its values that are no numbers.
    """
    stack: list[T] = []
    for item in expression:
        if isinstance(item, Apply):
            count = OPERATIONS[item.operation].arity
            stack[-count:] = [apply(item.operation, stack[-count:])]
        elif isinstance(item, Call):
            assert call, "this expression may not call a function"
            stack[-item.arity :] = [call(item.function, stack[-item.arity :])]
        elif isinstance(item, Lookup):
            assert lookup, "this expression may not hold a lookup"
            argument, *values = stack[-item.arity :]
            stack[-item.arity :] = [lookup(item, argument, values)]
        else:
            stack.append(leaf(item))
    return stack[0]


def names_in(expression: Expression) -> list[str]:
    """The names that it uses, those of the model's functions included."""
    names = (item.function if isinstance(item, Call) else item for item in expression)
    return [name for name in names if isinstance(name, str) and name != "pi"]


def constant_value(expression: Expression, line: int) -> float:
    if names := names_in(expression):
        raise ModelError(f"a number is needed here, not the name `{names[0]}`.", line)

    def apply(operation: str, arguments: list[tuple[float, str]]) -> tuple[float, str]:
        """A value, and why it is undefined. That matters only if the value is used."""
        values = [value for value, _ in arguments]
        with np.errstate(all="ignore"):
            result = float(OPERATIONS[operation].ieee(*values))
        causes = [cause for _, cause in arguments if cause]
        if math.isfinite(result):
            return result, ""
        return math.nan, causes[0] if causes else why_undefined(operation, values)

    def lookup(item: Lookup, at: tuple[float, str], _: object) -> tuple[float, str]:
        values = np.array(item.values, dtype=float)
        held = values[max(bisect_right(item.points, at[0]) - 1, 0)]
        return float(held if item.kind == "steps" else np.interp(at[0], item.points, values)), at[1]

    value, cause = fold(
        expression,
        lambda item: (math.pi if isinstance(item, str) else item, ""),
        apply,
        None,
        lookup,
    )
    if cause:
        raise ModelError(f"this gives {cause}.", line)
    return value


def parse_expression(
    tokens: list[Token] | str, line: int = 0, scope: Scope = NOTHING_DEFINED
) -> Expression:
    parser = Parser(tokenize(tokens, line) if isinstance(tokens, str) else tokens, line, scope)
    expression = parser.expression()
    parser.expect("")
    return expression


class Parser:
    """Reads expressions and signs off a list of tokens. Each method reads one level of binding."""

    def __init__(self, tokens: list[Token], line: int, scope: Scope) -> None:
        self._pending = [_END, *reversed(tokens)]
        self._previous = _END
        self._line, self._scope = line, scope
        self._depth = 0
        self._output: list[Item] = []

    def expression(self) -> Expression:
        self._output = []
        self._either()
        return tuple(self._output)

    def take(self, *signs: str) -> str | None:
        """The next token, if it is one of these."""
        if self._pending[-1].text not in signs:
            return None
        self._previous = self._pending.pop()
        return self._previous.text

    def expect(self, sign: str) -> None:
        """Take this sign, or the end for "", or else say what is wrong."""
        if self.take(sign) is not None:
            return
        found, previous = self._pending[-1], self._previous.text
        if found.text in ("[", "]"):
            cause = _LIST_HINT
        elif found.text == ",":
            cause = "unexpected comma; write decimals with a point, as in `1.5`."
        elif found.text == "'":
            cause = "only a state's name can take a prime, as in `x'`."
        elif found.text == "=":
            cause = "unexpected `=`; to compare, write `==`, and give each statement its own line."
        elif {previous, found.text} & {"if", "then", "else"}.difference(self._scope.names):
            cause = _IF_HINT
        elif found.kind in ("name", "number", "built-in") or found.text == "(":
            cause = (
                f"an operator is missing before `{found.text}`; "
                f"to multiply, write `{previous}*{found.text}`."
            )
        elif found is _END:
            cause = "a closing bracket is missing."
        else:
            cause = f"unexpected `{found.text}`."
        raise ModelError(cause, self._line)

    def _either(self) -> None:
        self._both()
        while self.take("or", "|"):
            self._both()
            self._output.append(Apply("or"))

    def _both(self) -> None:
        self._negation()
        while self.take("and", "&"):
            self._negation()
            self._output.append(Apply("and"))

    def _negation(self) -> None:
        count = 0
        while "not" not in self._scope.names and self.take("not"):
            count += 1
        self._comparison()
        self._output += [Apply("not")] * count

    def _comparison(self) -> None:
        self._sum()
        middle = None
        while sign := self.take(*COMPARISONS):
            if middle and len(middle) > _MAX_REPEATED_OPERATIONS:
                raise ModelError(
                    "this chain of comparisons is too long; name its parts.", self._line
                )
            self._output += middle or []
            start = len(self._output)
            self._sum()
            right = self._output[start:]
            self._output += [Apply(sign), Apply("and")] if middle else [Apply(sign)]
            middle = right

    def _sum(self) -> None:
        self._product()
        while sign := self.take("+", "-"):
            self._product()
            self._output.append(Apply(sign))

    def _product(self) -> None:
        self._signed_power()
        while sign := self.take("*", "/"):
            self._signed_power()
            self._output.append(Apply(sign))

    def _signed_power(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING + 1:
            raise ModelError(
                f"nested more than {MAX_NESTING} levels deep; name some of the parts.", self._line
            )
        if sign := self.take("+", "-"):
            self._signed_power()
            if sign == "-":
                self._output.append(Apply("negate"))
        elif self.take("!"):
            self._signed_power()
            self._output.append(Apply("not"))
            if self._pending[-1].text in COMPARISONS:  # C and R differ on what this means.
                raise ModelError("write `!a < b` as `not (a < b)`.", self._line)
        else:
            self._atom()
            if self.take("^"):
                self._signed_power()
                self._output.append(Apply("^"))
        self._depth -= 1

    def _atom(self) -> None:
        token = self._previous = self._pending.pop()
        if token.kind == "number":
            self._output.append(float(token.text))
        elif token.text == "(":
            self._either()
            self.expect(")")
        elif token.text == "[":
            raise ModelError(_LIST_HINT, self._line)
        elif token.kind not in ("name", "built-in"):
            place = "at the end" if token is _END else f"before `{token.text}`"
            raise ModelError(f"a number or a name is missing {place}.", self._line)
        elif self.take("("):
            self._call(token)
        elif token.kind == "built-in" or token.text in RESERVED[2:]:
            raise ModelError(
                f"`{token.text}` is a function; write `{token.text}(...)`.", self._line
            )
        else:
            self._output.append(token.text)

    def _call(self, token: Token) -> None:
        name, start = token.text, len(self._output)
        self._either()
        if name in LOOKUP_KINDS and [token.text for token in self._pending[-2:]] == ["[", ","]:
            return self._lookup(name)
        count = self._further_arguments()
        operation = SYNONYMS.get(name, name)
        if token.kind == "name" and name in self._scope.functions:
            self._check_count(name, count, self._scope.functions[name])
            self._output.append(Call(name, count))
        elif token.kind == "name" and name in self._scope.names and self._output[start:] == ["t"]:
            self._output[start:] = [name]
        elif operation in ("min", "max"):
            self._output += [Apply(operation)] * (count - 1)
        elif (name in FUNCTIONS or name in SYNONYMS) and not self._is_factor(token, count):
            self._check_count(name, count, OPERATIONS[operation].arity)
            self._output.append(Apply(operation))
        else:
            raise ModelError(self._no_function(name, tuple(self._output[start:])), self._line)

    def _is_factor(self, token: Token, count: int) -> bool:
        """As in `power(1 - x)` where `power` is a constant."""
        arity = OPERATIONS[SYNONYMS.get(token.text, token.text)].arity
        return token.kind == "name" and token.text in self._scope.names and count != arity

    def _lookup(self, kind: str) -> None:
        points = self._list(kind)
        if named := next((names for point in points if (names := names_in(point))), None):
            raise ModelError(
                f"the points of `{kind}` must be numbers, not `{named[0]}`. To shift or stretch "
                f"them, change the argument, as in `{kind}(t - {named[0]}, ...)`.",
                self._line,
            )
        places, values = [self._number(point) for point in points], list[float | None]()
        for value in self._list(kind):
            values.append(None if names_in(value) else self._number(value))
            self._output += value if values[-1] is None else ()
        check_points(kind, places, len(values), self._line)
        if self._pending[-1].text == ",":
            raise ModelError(_LIST_HINT, self._line)
        self.expect(")")
        self._output.append(Lookup(kind, tuple(places), tuple(values)))

    def _number(self, expression: Expression) -> float:
        match expression:
            case (float(number),):
                return number
        return constant_value(expression, self._line)

    def _list(self, kind: str) -> list[Expression]:
        if not (self.take(",") and self.take("[")) or self.take("]"):
            raise ModelError(_LIST_HINT, self._line)
        items, start = [], len(self._output)
        while not self.take("]"):
            self._either()
            items.append(tuple(self._output[start:]))
            del self._output[start:]
            if not self.take(",") and self._pending[-1].text != "]":
                raise ModelError(
                    f"put commas between the items of `{kind}`, and end each list with `]`.",
                    self._line,
                )
        return items

    def _further_arguments(self) -> int:
        count = 1
        while self.take(","):
            self._either()
            count += 1
        self.expect(")")
        return count

    def _check_count(self, name: str, count: int, wanted: int) -> None:
        if count == wanted:
            return
        cause = f"`{name}` takes {wanted} argument{'s' if wanted > 1 else ''}, not {count}"
        if SYNONYMS.get(name, name) == "if":
            cause += f"; {_IF_HINT}"
        elif name == "heaviside":
            cause += "; it is 1 at 0. For another value there, write `x > 0` or `(1 + sign(x))/2`."
        elif name == "log":
            cause += "; for a base b write `log(x)/log(b)`, and write decimals with a point."
        else:
            cause += "; write decimals with a point." if count > wanted else "."
        raise ModelError(cause, self._line)

    def _no_function(self, name: str, argument: Expression) -> str:
        if name in LOOKUP_KINDS and name not in self._scope.names:
            return _LIST_HINT
        if name.lower() in _DELAYS and name not in self._scope.names:
            return _NO_DELAYS
        if name not in (*self._scope.names, "t", "pi"):
            known = [*self._scope.functions, *FUNCTIONS, "pow"]
            return f"{unknown('function', name, known)} To define it, add `{name}(u) = ...`."
        cause = f"`{name}` is no function. To multiply, write `{name}*(...)`."
        if "t" in argument:
            return f"{cause} Its value at another time cannot be used: {_NO_DELAYS}"
        if not names_in(argument):
            return f"{cause} To use an initial value, give it a name: `{name}(0) = a`."
        return cause
