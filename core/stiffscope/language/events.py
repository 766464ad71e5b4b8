"""Statements that change states at an instant: `at`, `every`, `when` and `settle`."""

from typing import NamedTuple

from stiffscope.errors import ModelError
from stiffscope.language.expressions import Expression, Parser, Scope, parse_expression
from stiffscope.language.tokens import Token, top_level

KEYWORDS = ("at", "every", "when")
EXAMPLES = {
    "at": "at 12: A = A + dose",
    "every": "every 12 from 8 to 100: A = A + dose",
    "when": "when V >= 30: V = c",
    "settle": "settle with I_app = 0, dose = 0",
}


class Event(NamedTuple):
    """`terms` are the times of `at`; the condition of `when`; or period, from and to of `every`.

    An omitted term is an empty expression.
    """

    keyword: str
    terms: tuple[Expression, ...]
    assignments: tuple[tuple[str, Expression], ...]
    line: int

    @property
    def expressions(self) -> list[Expression]:
        return [*self.terms, *(expression for _, expression in self.assignments)]


class Settling(NamedTuple):
    """The statement `settle`, with the values that some names have meanwhile."""

    values: tuple[tuple[str, Expression], ...]
    line: int


def parse_event(tokens: list[Token], line: int, scope: Scope) -> Event:
    keyword = tokens[0].text
    colons = top_level(tokens, ":")
    if len(colons) != 1:
        raise ModelError(f"an event has one colon, as in `{EXAMPLES[keyword]}`.", line)
    head, body = tokens[1 : colons[0]], tokens[colons[0] + 1 :]
    if keyword == "at" and [token.text for token in head[:2]] in (["t", "="], ["t", "=="]):
        head = head[2:]
    terms = _terms(keyword, Parser(head, line, scope))

    return Event(keyword, terms, _assignments(body, keyword, line, scope), line)


def parse_settling(tokens: list[Token], line: int, scope: Scope) -> Settling:
    return Settling(_assignments(tokens[2:], "settle", line, scope) if tokens[1:] else (), line)


def _assignments(
    body: list[Token], keyword: str, line: int, scope: Scope
) -> tuple[tuple[str, Expression], ...]:
    assignments: dict[str, Expression] = {}
    commas = top_level(body, ",")
    for start, end in zip([-1, *commas], [*commas, len(body)], strict=True):
        name, expression = _assignment(body[start + 1 : end], keyword, line, scope)
        if name in assignments:
            raise ModelError(f"this line assigns `{name}` twice.", line)
        assignments[name] = expression
    return tuple(assignments.items())


def _terms(keyword: str, parser: Parser) -> tuple[Expression, ...]:
    terms = [parser.expression()]
    if keyword == "at":
        while parser.take(","):
            terms.append(parser.expression())
    elif keyword == "every":
        terms += [parser.expression() if parser.take(word) else () for word in ("from", "to")]
    parser.expect("")
    return tuple(terms)


def _assignment(
    tokens: list[Token], keyword: str, line: int, scope: Scope
) -> tuple[str, Expression]:
    name = tokens[0].text if tokens and tokens[0].kind == "name" else ""
    match [token.text for token in tokens[1:3]]:
        case ["=", *_] if name:
            return name, parse_expression(tokens[2:], line, scope)
        case ["<", "-"] if name:
            return name, parse_expression(tokens[3:], line, scope)
        case ["+" | "-" | "*" | "/" as sign, "="] if name:
            raise ModelError(f"write `{name} {sign}= ...` as `{name} = {name} {sign} (...)`.", line)
    mark = "`with`" if keyword == "settle" else "the colon"
    raise ModelError(
        f"after {mark} come assignments, as in `{EXAMPLES[keyword]}`, with commas between "
        "them; write decimals with a point.",
        line,
    )
