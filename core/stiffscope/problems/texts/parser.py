"""From model text to a Problem."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from stiffscope.errors import ModelError, StiffscopeError, unknown
from stiffscope.language.equations import Equations, check_equations
from stiffscope.language.events import Event, Settling
from stiffscope.language.expressions import constant_value, names_in
from stiffscope.language.lines import MAX_CHARACTERS, Passage, heading, passages
from stiffscope.language.statements import Statement, parse_statement, scope_of, sides_of
from stiffscope.problems.parameters import Parameter
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.problems.texts.equation_system import EquationSystem
from stiffscope.problems.texts.wording import Editable, Wording, initial_label
from stiffscope.solving.models.program import program_of
from stiffscope.text import decode, plain_lines

_Parsed = Statement | Event | Settling


def parse_problem(text: str | bytes) -> Problem:
    """Read a model text. The text is parsed against an allow-list and never executed.

    Parameters
    ----------
    text : str or bytes
        One statement per line, as docs/formats.md describes.

    Returns
    -------
    Problem

    Raises
    ------
    ModelError
        If the text is no valid model. The message names the line and what to type.

    Examples
    --------
    >>> problem = parse_problem("x' = -k*x\\nx(0) = 1\\nk = 1 .. 3\\nt = 0 .. 1")
    >>> round(float(problem.solve({"k": 1}).at(1, "x")), 6)
    0.367879
    """
    if not isinstance(text, str | bytes):
        raise ModelError(f"A model must be text, not {type(text).__name__}.")
    text = decode(text) if isinstance(text, bytes) else plain_lines(text)
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"The model is longer than the limit of {MAX_CHARACTERS:,} characters.")
    lines = text.encode(errors="replace").decode().split("\n")
    parsed = _parsed(passages(lines))
    items = [item for _, own in parsed for item in own]
    statements = [item for item in items if isinstance(item, Statement)]
    equations = check_equations(
        [statement for statement in statements if statement.kind != "span"],
        [item for item in items if isinstance(item, Event)],
        _settling_among(items),
    )
    if any(definition.arguments for definition in equations.definitions):
        program_of(equations)  # which refuses calls that expand without bound

    parameters = []
    for statement in (s for s in statements if s.kind == "setting"):
        with _on_line(statement.line):
            parameters.append(Parameter.from_setting(statement.name, statement.value))
    span = _span_among(statements, equations)
    is_named = bool(names_in(span.left + span.expression))
    wording = Wording(tuple(_kept(*pair) for pair in parsed), span if is_named else None)
    if is_named:
        ends = wording.span_at(equations, {p.name: p.centre for p in parameters})
    else:
        ends = constant_value(span.left, span.line), constant_value(span.expression, span.line)
    title, *description = heading(lines) or [""]
    with _on_line(span.line):
        t_span = checked_span(ends)
    with _on_line(0):
        return Problem(
            EquationSystem(equations),
            tuple(parameters),
            t_span,
            span.value == "log",
            title,
            " ".join(description),
            wording,
        )


def _settling_among(items: Sequence[_Parsed]) -> Settling | None:
    found = [item for item in items if isinstance(item, Settling)]
    if len(found) > 1:
        raise ModelError(
            f"`settle` stands here and on line {found[0].line}; remove one.", found[1].line
        )
    return found[0] if found else None


def _parsed(found: Sequence[Passage]) -> list[tuple[Passage, list[_Parsed]]]:
    sides = [[sides_of(source, passage.line) for source in passage.sources] for passage in found]
    scope = scope_of(one for own in sides for one in own)
    parsed = []
    for passage, own in zip(found, sides, strict=True):
        items = [parse_statement(one, scope) for one in own]
        for first, second in pairwise(items):
            if isinstance(first, Settling) and first.values and isinstance(second, Statement):
                raise ModelError("put commas between the values after `with`.", passage.line)
            if isinstance(first, Event) and isinstance(second, Statement):
                raise ModelError(
                    "put commas between the assignments of one event, and anything else on a line "
                    "of its own.",
                    passage.line,
                )
        parsed.append((passage, items))
    return parsed


def _setting_name(item: _Parsed) -> str:
    if not isinstance(item, Statement):
        return ""
    if item.kind == "initial" and isinstance(item.value, float):
        return initial_label(item.name, item.value)
    return item.name if item.kind in ("setting", "span") else ""


def _kept(passage: Passage, items: Sequence[_Parsed]) -> str | Editable:
    names = [_setting_name(item) for item in items]
    if not any(names):
        return "\n".join(passage.lines)
    parts = zip(names, (source.strip() for source in passage.sources), strict=True)
    return Editable(tuple(parts), tuple(passage.comments), tuple(passage.lines))


def _span_among(statements: Sequence[Statement], equations: Equations) -> Statement:
    spans = [statement for statement in statements if statement.kind == "span"]
    if not spans:
        raise ModelError("The time span is missing; add a line such as `t = 0 .. 10`.")
    span, *others = spans
    if others:
        raise ModelError(
            f"`t` is defined twice, here and on line {span.line}; remove one.", others[0].line
        )
    ends = span.left + span.expression
    known = [*equations.parameters, *(d.name for d in equations.definitions)]
    if used := equations.changing_in(ends, ["t", *equations.states]):
        raise ModelError(f"the time span may use constants, but `{used}` changes.", span.line)
    for name in names_in(ends):
        if name not in known or (
            name in ends and name not in (*equations.parameters, *equations.outputs)
        ):
            raise ModelError(unknown("constant", name, known), span.line)
    return span


@contextmanager
def _on_line(line: int) -> Iterator[None]:
    try:
        yield
    except StiffscopeError as error:
        raise ModelError(str(error), line) from None
