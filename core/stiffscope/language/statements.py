"""One line of a model: a derivative, an initial value, a constant, a range or a definition."""

from typing import NamedTuple

from stiffscope.errors import ModelError
from stiffscope.language.expressions import (
    Expression,
    constant_value,
    names_in,
    parse_expression,
)
from stiffscope.language.operations import FUNCTIONS
from stiffscope.language.tokens import Token, tokenize


class Statement(NamedTuple):
    kind: str  # derivative, initial, setting or definition
    name: str
    line: int
    expression: Expression = ()
    # The time of an initial value, or what `Parameter.from_setting` reads.
    value: float | tuple[float, float, str] = 0.0


def parse_statement(source: str, line: int) -> Statement | None:
    tokens = tokenize(source, line)
    if not tokens:
        return None
    texts = [token.text for token in tokens]
    if texts.count("=") != 1:
        raise ModelError("a line needs exactly one `=`; start a comment with #.", line)
    split = texts.index("=")
    statement = _left_side(tokens[:split], line)
    right = tokens[split + 1 :]

    name = statement.name
    is_span = name == "t" and statement.kind == "definition"
    if name in ("t", "pi", *FUNCTIONS) and not is_span:
        raise ModelError(f"`{name}` is reserved; choose another name.", line)
    if ".." in texts:
        if statement.kind != "definition":
            raise ModelError("only a parameter can be a range; give the range a name.", line)
        return statement._replace(kind="setting", value=_range(right, line))
    if is_span:
        raise ModelError("t needs a range, as in `t = 0 .. 10`.", line)
    expression = parse_expression(right, line)
    if not names_in(expression):
        value = constant_value(expression, line)
        if statement.kind == "definition":
            return statement._replace(kind="setting", value=value)
    return statement._replace(expression=expression)


def parse_setting(name: str, text: str) -> float | tuple[float, float, str]:
    """Read what may stand right of `name =` for a constant or a range."""
    try:
        tokens = tokenize(text, 0)
        if Token("sign", "..") in tokens:
            return _range(tokens, 0)
        return constant_value(parse_expression(tokens), 0)
    except ModelError as error:
        raise ModelError(f"Cannot read {name}: {error}") from None


def _left_side(tokens: list[Token], line: int) -> Statement:
    if tokens and tokens[0].kind == "name":
        name = tokens[0].text
        match [token.text for token in tokens[1:]]:
            case []:
                return Statement("definition", name, line)
            case ["'"]:
                return Statement("derivative", name, line)
            case ["/", "dt"] if name.startswith("d") and name[1:].isidentifier():
                return Statement("derivative", name[1:], line)
            case ["(", *inside, ")"] if "t" not in inside:
                time = constant_value(parse_expression(tokens[2:-1], line), line)
                return Statement("initial", name, line, value=time)
            case ["'", "'" | "(", *rest] if "t" not in rest:
                raise ModelError(
                    f"only first derivatives are allowed; add a state, as in `{name}' = v`, "
                    "`v' = ...` and `v(0) = ...`.",
                    line,
                )
    raise ModelError("the left of `=` must look like `dx/dt`, `x'`, `x(0)` or `name`.", line)


def _range(tokens: list[Token], line: int) -> tuple[float, float, str]:
    log = tokens[-1].text == "log"
    dots = tokens.index(Token("sign", ".."))
    low = constant_value(parse_expression(tokens[:dots], line), line)
    high = constant_value(parse_expression(tokens[dots + 1 : len(tokens) - log], line), line)
    return low, high, "log" if log else "linear"
