"""One statement of a model, read by itself and by the names that the model defines."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from stiffscope.errors import ModelError
from stiffscope.language.derivatives import base_of, order_of, with_primes
from stiffscope.language.events import (
    EXAMPLES,
    KEYWORDS,
    Event,
    Settling,
    parse_event,
    parse_settling,
)
from stiffscope.language.expressions import (
    NOTHING_DEFINED,
    Expression,
    Scope,
    constant_value,
    names_in,
    parse_expression,
)
from stiffscope.language.lines import is_event, is_settling
from stiffscope.language.operations import RESERVED
from stiffscope.language.tokens import Token, tokenize, top_level

Setting = float | tuple[float, float, str]  # what `Parameter.from_setting` reads
NO_ALGEBRA = (
    "Algebraic equations are not supported: solve them for their unknowns, or make one of those a "
    "fast state, as `1e-9*z' = f - z` does for `z = f`."
)
StatementKind = Literal["equation", "initial", "setting", "span", "definition", "function"]


class Statement(NamedTuple):
    """`value` is a setting, the time of an initial value, or the axis of the span.

    `left` is the left side of an equation, or the start of the span, whose end is `expression`.
    """

    kind: StatementKind
    name: str
    line: int
    expression: Expression = ()
    value: Setting | str = 0.0
    left: Expression = ()
    arguments: tuple[str, ...] = ()


class Sides(NamedTuple):
    """A statement's tokens, left and right of its `=`. An event or `settle` is all `left`."""

    left: list[Token]
    right: list[Token] | None
    line: int

    @property
    def call(self) -> tuple[str, list[Token]] | None:
        """The name and what is in the brackets, for a left side such as `x(0)` or `f(u, v)`."""
        left = self.left
        if len(left) < 4 or left[0].kind != "name" or left[1].text != "(":
            return None
        closes_last = top_level(left, ")")[:1] == [len(left) - 1]
        return (left[0].text, left[2:-1]) if closes_last else None


def sides_of(source: str, line: int) -> Sides:
    tokens = tokenize(source, line)
    if is_event(source) or is_settling(source):
        return Sides(tokens, None, line)
    equals = top_level(tokens, "=")
    arrows = [i for i in top_level(tokens, "<") if tokens[i + 1 : i + 2] == [Token("sign", "-")]]
    first = tokens[0].text
    if first in KEYWORDS and len(tokens) > 1 and _opens_event(tokens, equals):
        raise ModelError(f"an event needs a colon, as in `{EXAMPLES[first]}`.", line)
    if first == "settle" and len(tokens) > 1 and _opens_event(tokens, equals):
        raise ModelError(f"write `settle` alone, or as in `{EXAMPLES[first]}`.", line)
    if first == "if" and top_level(tokens, ":"):
        raise ModelError(
            f"write an event as `{EXAMPLES['when']}`, or a choice as `if(condition, a, b)`.", line
        )
    if len(equals) == 1:
        left, right = tokens[: equals[0]], tokens[equals[0] + 1 :]
    elif not equals and arrows:
        left, right = tokens[: arrows[0]], tokens[arrows[0] + 2 :]
    elif equals:
        raise ModelError(
            "a statement has exactly one `=`; put `;` between statements, and compare with `==`.",
            line,
        )
    else:
        raise ModelError("a line needs exactly one `=`; start a comment with #.", line)
    return Sides(with_primes(left, line, NOTHING_DEFINED), right, line)


def _opens_event(tokens: list[Token], equals: list[int]) -> bool:
    return tokens[1].kind != "sign" and not (equals and equals[0] == 1)


def _argument_names(inside: list[Token]) -> tuple[str, ...]:
    """The names in `u, v`, or none if this is anything else."""
    names, commas = inside[::2], inside[1::2]
    is_list = len(inside) % 2 and all(comma.text == "," for comma in commas)
    if is_list and all(name.kind == "name" and name.text != "pi" for name in names):
        return tuple(name.text for name in names)
    return ()


def scope_of(statements: Iterable[Sides]) -> Scope:
    names: set[str] = set()
    functions: dict[str, int] = {}
    for sides in statements:
        if sides.right is None:
            continue
        derivatives = [token.text for token in sides.left if order_of(token.text)]
        for name in derivatives:
            names.update(base_of(name) + "'" * order for order in range(order_of(name) + 1))
        if sides.call and not derivatives and (arguments := _argument_names(sides.call[1])):
            functions[sides.call[0]] = len(arguments)
        elif sides.call or len(sides.left) == 1:
            names.add(sides.left[0].text)
    return Scope(names - {"t"}, {k: count for k, count in functions.items() if k not in names})


def parse_statement(sides: Sides, scope: Scope) -> Statement | Event | Settling:
    line = sides.line
    if sides.right is None:
        parse = parse_settling if sides.left[0].text == "settle" else parse_event
        return parse(with_primes(sides.left, line, scope), line, scope)
    right = with_primes(sides.right, line, scope)
    statement = _left_side(sides, right, scope)
    if statement.name == "t" and statement.kind == "definition":
        return _span(right, line, scope)
    for name in (statement.name, *(a for a in statement.arguments if a != "t")):
        if name in RESERVED:
            raise ModelError(f"`{name}` is reserved; choose another name.", line)
    if Token("sign", "..") in right:
        if statement.kind != "definition":
            raise ModelError("only a parameter can be a range; give the range a name.", line)
        return statement._replace(kind="setting", value=_range(right, line))

    if statement.arguments:
        used = (token.text for token in right if token.text in scope.names)
        scope = Scope({*used, *statement.arguments}, scope.functions)
    expression = parse_expression(right, line, scope)
    if not names_in(expression):
        value = constant_value(expression, line)
        if statement.kind == "definition":
            return statement._replace(kind="setting", value=value)
    return statement._replace(expression=expression)


def parse_setting(name: str, text: str) -> Setting:
    """Read what may stand right of `name =` for a constant or a range."""
    try:
        tokens = tokenize(text, 0)
        if Token("sign", "..") in tokens:
            return _range(tokens, 0)
        return constant_value(parse_expression(tokens), 0)
    except ModelError as error:
        raise ModelError(f"Cannot read {name}: {error}") from None


def _left_side(sides: Sides, right: list[Token], scope: Scope) -> Statement:
    left, line = sides.left, sides.line
    if len(left) == 1 and left[0].kind == "name" and not order_of(left[0].text):
        return Statement("definition", left[0].text, line)
    if sides.call and not any(order_of(token.text) for token in sides.call[1]):
        name, inside = sides.call
        arguments = _argument_names(inside)
        if not (order_of(name) and arguments == ("t",)):
            return _function_or_initial(name, inside, line, scope)
    if any(order_of(token.text) for token in (*left, *right)):
        return Statement("equation", "", line, left=parse_expression(left, line, scope))
    raise ModelError(
        "the left of `=` must hold a derivative such as `dx/dt` or `x'`, or be `x(0)`, `name` or "
        f"`f(u)`. {NO_ALGEBRA}",
        line,
    )


def _function_or_initial(name: str, inside: list[Token], line: int, scope: Scope) -> Statement:
    arguments = _argument_names(inside)
    if not arguments:
        time = constant_value(parse_expression(inside, line), line)
        return Statement("initial", name, line, value=time)
    if name not in scope.functions:
        raise ModelError(
            f"`{name}` is defined elsewhere, so it cannot be a function. An initial value needs "
            f"its time as a number, as in `{name}(0) = 1`.",
            line,
        )
    if len(set(arguments)) < len(arguments):
        raise ModelError(f"the arguments of `{name}` need different names.", line)
    return Statement("function", name, line, arguments=arguments)


def _ends(tokens: list[Token], line: int, scope: Scope) -> tuple[Expression, Expression, str]:
    axis = "log" if tokens[-1].text == "log" else "linear"
    dots = tokens.index(Token("sign", ".."))
    high = tokens[dots + 1 : -1] if axis == "log" else tokens[dots + 1 :]
    return parse_expression(tokens[:dots], line, scope), parse_expression(high, line, scope), axis


def _range(tokens: list[Token], line: int) -> tuple[float, float, str]:
    low, high, axis = _ends(tokens, line, NOTHING_DEFINED)
    return constant_value(low, line), constant_value(high, line), axis


def _span(tokens: list[Token], line: int, scope: Scope) -> Statement:
    if Token("sign", "..") not in tokens:
        raise ModelError("t needs a range, as in `t = 0 .. 10`.", line)
    start, end, axis = _ends(tokens, line, scope)
    return Statement("span", "t", line, end, axis, left=start)
