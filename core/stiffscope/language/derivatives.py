"""Derivatives as people write them, and equations solved for the highest one.

A derivative becomes a name with primes: `d²x/dt²` and `der(der(x))` are both the name `x''`.
"""

from collections import deque
from itertools import islice
from typing import NamedTuple

from stiffscope.errors import ModelError
from stiffscope.language.expressions import Apply, Call, Expression, Scope, fold
from stiffscope.language.lookups import Lookup
from stiffscope.language.tokens import Token

_MAX_ORDER = 9  # of a derivative. It also bounds how many tokens are searched for one.
_ONE: Expression = (1.0,)


def order_of(name: str) -> int:
    return len(name) - len(base_of(name))


def base_of(name: str) -> str:
    return name.rstrip("'")


def with_primes(tokens: list[Token], line: int, scope: Scope) -> list[Token]:
    """The tokens with each derivative as one name. Names that the model defines stay themselves."""
    # From the right, so that what a derivative applies to is already one name.
    done: deque[Token] = deque()
    for i in reversed(range(len(tokens))):
        done.appendleft(tokens[i])
        if tokens[i].kind != "name":
            continue
        follows_divisor = i > 0 and tokens[i - 1].text in ("/", "^")
        texts = [token.text for token in islice(done, 4 * _MAX_ORDER)]
        found = _primed(texts) or _applied(texts, scope)
        if not found and not follows_divisor and "dt" not in scope.names:
            found = _quotient(texts, line)
        if found:
            name, length = found
            if not base_of(name).isidentifier() or order_of(name) > _MAX_ORDER:
                raise ModelError(f"only a state has derivatives, up to order {_MAX_ORDER}.", line)
            for _ in range(length):
                done.popleft()
            done.appendleft(Token("name", name))
    return list(done)


def _primed(texts: list[str]) -> tuple[str, int] | None:
    """x'', and x(t)'."""
    start = 4 if texts[1:5] == ["(", "t", ")", "'"] else 1
    end = start
    while texts[end : end + 1] == ["'"]:
        end += 1
    return (texts[0] + "'" * (end - start), end) if end > start else None


def _operand(texts: list[str]) -> tuple[str, int] | None:
    """x, x(t), (x) or (x(t)), and how many tokens that is."""
    match texts:
        case ["(", name, "(", "t", ")", ")", *_]:
            return name, 6
        case ["(", name, ")", *_]:
            return name, 3
        case [name, "(", "t", ")", *_]:
            return name, 4
        case [name, *_] if base_of(name).isidentifier():
            return name, 1
    return None


def _applied(texts: list[str], scope: Scope) -> tuple[str, int] | None:
    """der(x)."""
    if texts[:2] == ["der", "("] and "der" not in scope.functions and (of := _operand(texts[1:])):
        return f"{of[0]}'", 1 + of[1]
    return None


def _power(texts: list[str]) -> tuple[int, int]:
    """The exponent with which these tokens begin, or 1; and how many tokens it is."""
    match texts:
        case ["^", "(", digit, ")", *_] if len(digit) == 1 and digit.isdecimal():
            return int(digit), 4
        case ["^", digit, *_] if len(digit) == 1 and digit.isdecimal():
            return int(digit), 2
    return 1, 0


def _below(texts: list[str]) -> tuple[int, int] | None:
    """The order in /dt, /dt^2 or /dt2, and how many tokens that is."""
    match texts:
        case ["/", "dt", *rest]:
            order, length = _power(rest)
            return order, 2 + length
        case ["/", word, *_] if len(word) == 3 and word[:2] == "dt" and word[2] in "23456789":
            return int(word[2]), 2
    return None


def _quotient(texts: list[str], line: int) -> tuple[str, int] | None:
    """dx/dt, d(x)/dt and d/dt(x), each also of a higher order."""
    first = texts[0]
    if not first.startswith("d"):
        return None
    order, at = _power(texts[1:]) if first == "d" else (1, 0)
    at += 1
    if first[1:2].isdecimal():
        order, first = int(first[1]), f"d{first[2:]}"
    name = first[1:]
    if name:
        at += 3 if texts[at : at + 3] == ["(", "t", ")"] else 0
    elif of := _operand(texts[at:]):
        name, at = of[0], at + of[1]
    if not (below := _below(texts[at:])):
        return None
    at += below[1]
    if not name and (of := _operand(texts[at:])):
        name, at = of[0], at + of[1]
    if not name or order != below[0] or not order:
        raise ModelError("write a derivative of a state as `dx/dt`, `d^2x/dt^2` or `x''`.", line)
    return name + "'" * order, at


class _Linear(NamedTuple):
    """factor · unknown + rest, where an empty expression is zero."""

    factor: Expression
    rest: Expression


def _combined(operation: str, a: Expression, b: Expression) -> Expression:
    """a + b, a - b, a*b or a/b, without the zeros and ones."""
    if operation in "+-" and not b:
        return a
    if operation in "+-" and not a:
        return b if operation == "+" else (*b, Apply("negate"))
    if not a or not b:
        return ()
    if operation == "*" and a == _ONE:
        return b
    if operation in "*/" and b == _ONE:
        return a
    return (*a, *b, Apply(operation))


def solved_for(unknown: str, left: Expression, right: Expression, line: int) -> Expression:
    """The unknown from left = right, in which it must be linear."""
    if left == (unknown,) and unknown not in right:
        return right

    def opaque(last: Apply | Call | Lookup, arguments: list[_Linear]) -> _Linear:
        if any(argument.factor for argument in arguments):
            raise ModelError(
                f"the equation must be linear in `{unknown}`; solve it to read `{unknown} = ...`.",
                line,
            )
        return _Linear((), (*(item for argument in arguments for item in argument.rest), last))

    def apply(operation: str, arguments: list[_Linear]) -> _Linear:
        if operation == "negate":
            operation, arguments = "-", [_Linear((), ()), *arguments]
        a, b = arguments[0], arguments[-1]
        if operation in ("+", "-"):
            return _Linear(*(_combined(operation, *pair) for pair in zip(a, b, strict=True)))
        if operation in ("*", "/") and a.factor and not b.factor:
            return _Linear(*(_combined(operation, part, b.rest) for part in a))
        if operation == "*" and b.factor and not a.factor:
            return _Linear(*(_combined(operation, a.rest, part) for part in b))
        return opaque(Apply(operation), arguments)

    def split(expression: Expression) -> _Linear:
        return fold(
            expression,
            lambda item: _Linear(_ONE, ()) if item == unknown else _Linear((), (item,)),
            apply,
            lambda name, arguments: opaque(Call(name, len(arguments)), arguments),
            lambda item, argument, values: opaque(item, [argument, *values]),
        )

    ours, theirs = split(left), split(right)
    if not ours.factor:
        ours, theirs = theirs, ours
    factor = _combined("-", ours.factor, theirs.factor)
    return _combined("/", _combined("-", theirs.rest, ours.rest), factor) or (0.0,)
