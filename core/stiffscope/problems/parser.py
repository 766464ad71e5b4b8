"""From model text to a Problem: the checks that need more than one line."""

from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from itertools import takewhile

from stiffscope.errors import ModelError, StiffscopeError, unknown
from stiffscope.language.expressions import names_in
from stiffscope.language.statements import Statement, parse_statement
from stiffscope.problems.equations import Equation, EquationSystem
from stiffscope.problems.parameters import Parameter
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.text import decode, plain_lines

MAX_CHARACTERS = 20_000
MAX_STATES = 100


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
    parsed = (parse_statement(line.partition("#")[0], i) for i, line in enumerate(lines, 1))
    statements = [statement for statement in parsed if statement]
    named = _by_name([s for s in statements if s.kind != "initial"])
    initial = _by_name([s for s in statements if s.kind == "initial"])
    system = _system(named, initial)

    template: list[str | tuple[str, str]] = list(lines)
    parameters = []
    for statement in (s for s in statements if s.kind == "setting"):
        _, mark, comment = lines[statement.line - 1].partition("#")
        template[statement.line - 1] = (statement.name, f"  #{comment}" if mark else "")
        if statement.name != "t":
            with _on_line(statement.line):
                parameters.append(Parameter.from_setting(statement.name, statement.value))

    span = named.get("t")
    if span is None or not isinstance(span.value, tuple):
        raise ModelError("The time span is missing; add a line such as `t = 0 .. 10`.")
    with _on_line(span.line):
        t_span = checked_span(span.value[:2])
    heading = takewhile(
        lambda line: line.lstrip().startswith("#"), "\n".join(lines).strip().split("\n")
    )
    title, *description = [line.strip().lstrip("#").strip() for line in heading] or [""]
    return Problem(
        system,
        tuple(parameters),
        t_span,
        span.value[2] == "log",
        title,
        " ".join(description),
        tuple(template),
    )


@contextmanager
def _on_line(line: int) -> Iterator[None]:
    try:
        yield
    except StiffscopeError as error:
        raise ModelError(str(error), line) from None


def _by_name(statements: list[Statement]) -> dict[str, Statement]:
    named: dict[str, Statement] = {}
    for statement in statements:
        first = named.setdefault(statement.name, statement)
        if first is not statement:
            raise ModelError(
                f"`{first.name}` is defined twice, here and on line {first.line}; remove one.",
                statement.line,
            )
    return named


def _system(named: dict[str, Statement], initial: dict[str, Statement]) -> EquationSystem:
    def of_kind(kind: str) -> dict[str, Statement]:
        return {name: s for name, s in named.items() if s.kind == kind and name != "t"}

    states = of_kind("derivative")
    if not states:
        raise ModelError("The model has no equation; add a line such as `dx/dt = -x`.")
    if len(states) > MAX_STATES:
        raise ModelError(f"The model has {len(states)} states; the limit is {MAX_STATES}.")
    for statement in (*named.values(), *initial.values()):
        for name in names_in(statement.expression):
            if name not in named and name != "t":
                hint = " For Euler's number, write exp(1)." * (name == "e")
                raise ModelError(unknown("name", name, named) + hint, statement.line)
    definitions = _in_order(of_kind("definition"))
    initial_time = _check_initial_values(states, definitions, initial)

    def equations(statements: list[Statement]) -> tuple[Equation, ...]:
        return tuple(Equation(s.name, s.expression, s.line) for s in statements)

    return EquationSystem(
        tuple(states),
        tuple(of_kind("setting")),
        equations(list(states.values())),
        equations(definitions),
        equations([initial[name] for name in states]),
        initial_time,
    )


def _in_order(definitions: dict[str, Statement]) -> list[Statement]:
    uses = {
        name: [used for used in names_in(statement.expression) if used in definitions]
        for name, statement in definitions.items()
    }
    try:
        return [definitions[name] for name in TopologicalSorter(uses).static_order()]
    except CycleError as error:
        cycle = error.args[1]
        raise ModelError(
            f"circular definition: {' uses '.join(f'`{name}`' for name in cycle[::-1][:8])}; "
            "give one of them a value.",
            definitions[cycle[0]].line,
        ) from None


def _check_initial_values(
    states: dict[str, Statement], definitions: list[Statement], initial: dict[str, Statement]
) -> float:
    """Return the time at which the initial values hold."""
    moving = set(states)
    for definition in definitions:
        if moving.intersection(names_in(definition.expression)):
            moving.add(definition.name)
    times = [s.value for s in initial.values() if isinstance(s.value, float)]
    for name, statement in initial.items():
        if name not in states:
            raise ModelError(unknown("state", name, states), statement.line)
        if used := sorted(moving.intersection(names_in(statement.expression))):
            raise ModelError(
                f"an initial value may use parameters, but `{used[0]}` changes with the states.",
                statement.line,
            )
        if statement.value != times[0]:
            raise ModelError("all initial values must be given at one time.", statement.line)
    for name, statement in states.items():
        if name not in initial:
            raise ModelError(
                f"`{name}` has no initial value; add a line such as `{name}(0) = 1`.",
                statement.line,
            )
    return times[0]
