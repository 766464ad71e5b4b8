"""Arithmetic expressions, parsed into postfix order so that no later stage recurses."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from stiffscope.errors import ModelError, unknown
from stiffscope.language.operations import FUNCTIONS, OPERATIONS, why_undefined
from stiffscope.language.tokens import Token, tokenize

MAX_NESTING = 60

T = TypeVar("T")
_END = Token("end", "")


class Apply(NamedTuple):
    operation: str


Expression = tuple[float | str | Apply, ...]


def fold(
    expression: Expression,
    leaf: Callable[[float | str], T],
    apply: Callable[[str, list[T]], T],
) -> T:
    """Reduce an expression: `leaf` gets numbers and names, `apply` gets operations."""
    stack: list[T] = []
    for item in expression:
        if isinstance(item, Apply):
            count = len(OPERATIONS[item.operation].partials)
            stack[-count:] = [apply(item.operation, stack[-count:])]
        else:
            stack.append(leaf(item))
    return stack[0]


def names_in(expression: Expression) -> list[str]:
    return [item for item in expression if isinstance(item, str) and item != "pi"]


def constant_value(expression: Expression, line: int) -> float:
    def leaf(item: float | str) -> float:
        if isinstance(item, str) and item != "pi":
            raise ModelError(f"a number is needed here, not the name `{item}`.", line)
        return math.pi if isinstance(item, str) else item

    def apply(operation: str, arguments: list[float]) -> float:
        with np.errstate(all="ignore"):
            result = float(OPERATIONS[operation].ieee(*arguments))
        if not math.isfinite(result):
            raise ModelError(f"this gives {why_undefined(operation, arguments)}.", line)
        return result

    return fold(expression, leaf, apply)


def parse_expression(tokens: list[Token] | str, line: int = 0) -> Expression:
    parser = _Parser(tokenize(tokens, line) if isinstance(tokens, str) else tokens, line)
    parser.sum()
    parser.expect("")
    return tuple(parser.output)


class _Parser:
    def __init__(self, tokens: list[Token], line: int) -> None:
        self.pending = [_END, *reversed(tokens)]
        self.previous = _END
        self.line = line
        self.depth = 0
        self.output: list[float | str | Apply] = []

    def take(self, *signs: str) -> str | None:
        if self.pending[-1].text not in signs:
            return None
        self.previous = self.pending.pop()
        return self.previous.text

    def expect(self, sign: str) -> None:
        if self.take(sign) is not None:
            return
        found = self.pending[-1]
        if found.text == ",":
            cause = "unexpected comma; write decimals with a point, as in `1.5`."
        elif found.text == "'":
            cause = "a derivative can only stand alone, left of `=`."
        elif found.kind in ("name", "number") or found.text == "(":
            cause = (
                f"an operator is missing before `{found.text}`; "
                f"to multiply, write `{self.previous.text}*{found.text}`."
            )
        elif found is _END:
            cause = "a closing bracket is missing."
        else:
            cause = f"unexpected `{found.text}`."
        raise ModelError(cause, self.line)

    def sum(self) -> None:
        self.product()
        while sign := self.take("+", "-"):
            self.product()
            self.output.append(Apply(sign))

    def product(self) -> None:
        self.signed_power()
        while sign := self.take("*", "/"):
            self.signed_power()
            self.output.append(Apply(sign))

    def signed_power(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise ModelError(
                f"nested more than {MAX_NESTING} levels deep; name some of the parts.", self.line
            )
        if sign := self.take("+", "-"):
            self.signed_power()
            if sign == "-":
                self.output.append(Apply("negate"))
        else:
            self.atom()
            if self.take("^"):
                self.signed_power()
                self.output.append(Apply("^"))
        self.depth -= 1

    def atom(self) -> None:
        token = self.previous = self.pending.pop()
        if token.kind == "number":
            self.output.append(float(token.text))
        elif token.text == "(":
            self.sum()
            self.expect(")")
        elif token.kind != "name":
            place = "at the end" if token is _END else f"before `{token.text}`"
            raise ModelError(f"a number or a name is missing {place}.", self.line)
        elif self.take("("):
            self.call(token.text)
        elif token.text in FUNCTIONS:
            raise ModelError(f"`{token.text}` is a function; write `{token.text}(...)`.", self.line)
        else:
            self.output.append(token.text)

    def call(self, name: str) -> None:
        if name not in FUNCTIONS:
            cause = unknown("function", name, FUNCTIONS)
            raise ModelError(f"{cause} To multiply, write `{name}*(...)`.", self.line)
        self.sum()
        if len(FUNCTIONS[name].partials) == 2:
            if not self.take(","):
                raise ModelError(f"`{name}` takes two arguments.", self.line)
            self.sum()
        self.expect(")")
        self.output.append(Apply(name))
