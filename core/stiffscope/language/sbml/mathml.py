"""MathML, as libsbml has parsed it, written in the notation of model text."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

import libsbml

from stiffscope.errors import ModelError
from stiffscope.language.operations import RESERVED
from stiffscope.language.sbml import terms
from stiffscope.language.sbml.identifiers import names_in
from stiffscope.language.sbml.system import SbmlSystem
from stiffscope.language.sbml.terms import ONE, ZERO, Term, joined

_AVOGADRO = 6.02214179e23  # as SBML level 3 fixes it
# Each piece of a `piecewise` is one more level, and a text may nest only so deep.
_MOST_NESTED_PIECES = 12
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: Term("exp(1)"),
    libsbml.AST_CONSTANT_PI: Term("pi"),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
    libsbml.AST_NAME_AVOGADRO: terms.number(_AVOGADRO),
    libsbml.AST_NAME_TIME: Term("t"),
}
_OPERATORS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_POWER: "power",
}
_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY = (
    {name: name for name in (*_TRIGONOMETRIC, "abs", "exp", "ln", "floor", "factorial")}
    | {f"arc{name}": f"a{name}" for name in _TRIGONOMETRIC}
    | {"ceiling": "ceil"}
)
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_RECIPROCALS |= {"sech": "cosh", "csch": "sinh", "coth": "tanh"}


class FunctionDefinition(NamedTuple):
    name: str
    arity: int
    uses_time: bool


class Formulas:
    """Writes formulas, and adds the functions that they call to the system."""

    def __init__(
        self, model: libsbml.Model, system: SbmlSystem, rate_of: Callable[[str], Term]
    ) -> None:
        self._system, self._names, self._rate_of = system, system.names, rate_of
        self._lambdas = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._functions: dict[str, FunctionDefinition | None] = {}
        self._divisions: dict[str, str] = {}

    def write(
        self, node: libsbml.ASTNode, owner: str, local: Mapping[str, str] | None = None
    ) -> Term:
        """`owner` is the id to blame, and `local` names the ids that hide the model's own."""
        kind, local = node.getType(), local or {}
        if node.isNumber():
            return _number(node)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME:
            return self._symbol(node.getName() or "", owner, local)
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise ModelError(f"`{owner}` uses a delay, and delays cannot be solved.")
        children = _operands(node)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            if [c.getType() for c in children] != [libsbml.AST_NAME] or owner in self._lambdas:
                raise ModelError(f"`{owner}` takes rateOf of something that is no model symbol.")
            target = children[0].getName()
            return ZERO if target in local else self._rate_of(target)
        arguments = [self.write(child, owner, local) for child in children]
        if kind == libsbml.AST_FUNCTION:
            return self._own_call(node.getName() or "", arguments, owner)
        operation = _OPERATORS.get(kind) or node.getName()
        result = self._arithmetic(operation, arguments) or _logic(operation, arguments)
        if result is None:
            raise ModelError(
                f"`{owner}` uses `{operation}` with {len(arguments)} arguments, which is not read."
            )
        return result

    def call(self, function: str, *arguments: Term) -> Term:
        """Of a built-in function, even if the model has a symbol of that name."""
        is_hidden = function in self._names.taken and function not in RESERVED
        return _called(f"math.{function}" if is_hidden else function, arguments)

    def _symbol(self, id_: str, owner: str, local: Mapping[str, str]) -> Term:
        if id_ in local:
            return Term(local[id_])
        if owner in self._lambdas:
            raise ModelError(f"The function `{owner}` uses `{id_}`, which is not its argument.")
        if id_ in self._lambdas:
            raise ModelError(f"`{owner}` uses the function `{id_}` as a number.")
        return Term(self._names[id_])

    def _arithmetic(self, operation: str, arguments: list[Term]) -> Term | None:
        match operation, arguments:
            case "plus", _:
                return joined("+", arguments or [ZERO])
            case "times", _:
                return joined("*", arguments or [ONE])
            case "minus", [a]:
                return terms.negated(a)
            case "minus", [_, _]:
                return joined("-", arguments)
            case "divide", [_, _]:
                return joined("/", arguments)
            case "power", [_, _]:
                return joined("^", arguments)
            case ("root", [a]) | ("root", [Term("2"), a]):
                return self.call("sqrt", a)
            case "root", [degree, a]:
                return joined("^", [a, terms.ratio(ONE, degree)])
            case ("log", [a]) | ("log", [Term("10"), a]):
                return self.call("log10", a)
            case "log", [base, a]:
                return terms.ratio(self.call("ln", a), self.call("ln", base))
            case "min" | "max", [first, *others]:
                return self.call(operation, *arguments) if others else first
            case "rem" | "quotient", [_, _]:
                return _called(self._division(operation), arguments)
            case "piecewise", [_, *_]:
                return self._piecewise(arguments)
            case _, [a] if operation in _UNARY:
                return self.call(_UNARY[operation], a)
            case _, [a] if operation in _RECIPROCALS:
                return terms.ratio(ONE, self.call(_RECIPROCALS[operation], a))
            case str(), [a] if operation.removeprefix("arc") in _RECIPROCALS:
                inverse = "a" + _RECIPROCALS[operation.removeprefix("arc")]
                return self.call(inverse, terms.ratio(ONE, a))
        return None

    def _division(self, operation: str) -> str:
        """The name of a function for `rem` or `quotient`, which round towards zero."""
        if operation not in self._divisions:
            name = self._divisions[operation] = self._names.fresh(operation)
            if operation == "rem":
                body = "sign(a)*" + self.call("mod", Term("abs(a)"), Term("abs(b)")).text
            else:
                body = "sign(a/b)*" + self.call("floor", Term("abs(a/b)")).text
            self._system.functions[name] = ("a", "b"), Term(body, terms.PRODUCT)
        return self._divisions[operation]

    def _piecewise(self, parts: Sequence[Term]) -> Term:
        """Of values and conditions in turn, and perhaps a last value for all other cases."""
        if len(parts) < 2:
            return parts[0] if parts else terms.UNDEFINED
        pieces = len(parts) // 2
        if pieces <= _MOST_NESTED_PIECES:
            return self.call("if", parts[1], parts[0], self._piecewise(parts[2:]))
        # A long table is halved, since a text may nest only so deep.
        middle = 2 * (pieces // 2)
        is_early = joined("||", parts[1:middle:2])
        early, late = self._piecewise(parts[: middle - 1]), self._piecewise(parts[middle:])
        return self.call("if", is_early, early, late)

    def _own_call(self, id_: str, arguments: list[Term], owner: str) -> Term:
        if id_ not in self._functions:
            self._functions[id_] = None
            self._functions[id_] = self._define(id_, owner)
        function = self._functions[id_]
        if function is None:
            raise ModelError(f"The function `{id_}` calls itself.")
        if len(arguments) != function.arity:
            raise ModelError(
                f"`{owner}` gives `{id_}` {len(arguments)} arguments, not {function.arity}."
            )
        passed = [*arguments, Term("t")] if function.uses_time else arguments
        return _called(function.name, passed or [ZERO])

    def _define(self, id_: str, owner: str) -> FunctionDefinition:
        definition = self._lambdas.get(id_)
        if definition is None or definition.getBody() is None:
            raise ModelError(f"`{owner}` calls the function `{id_[:80]}`, which is not defined.")
        ids = arguments_of(definition)
        # An argument may not hide a reserved name, or a function that the body calls.
        is_free = {a: a not in RESERVED and a not in self._lambdas for a in ids}
        local = {a: a if is_free[a] else self._names.fresh(a) for a in ids}
        body = self.write(definition.getBody(), id_, local)
        if body == terms.UNDEFINED:
            raise ModelError(f"The function `{id_}` has no formula, only the value NaN.")
        function = FunctionDefinition(self._names[id_], len(ids), "t" in names_in(body.text))
        # Time is passed on, so that an initial value can take the function at time 0.
        arguments = [local[a] for a in ids] + (["t"] if function.uses_time else [])
        self._system.functions[function.name] = tuple(arguments or ["unused"]), body
        return function


def arguments_of(function: libsbml.FunctionDefinition) -> list[str]:
    return [function.getArgument(i).getName() or "" for i in range(function.getNumArguments())]


def _called(function: str, arguments: Sequence[Term]) -> Term:
    return Term(f"{function}({', '.join(argument.text for argument in arguments)})")


def _number(node: libsbml.ASTNode) -> Term:
    if node.getType() == libsbml.AST_REAL_E and abs(node.getMantissa()) < float("inf"):
        # libsbml multiplies by a power of ten, which rounds twice.
        return terms.number(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
    return terms.number(node.getValue())


def _operands(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """The children, with the chain undone that libsbml makes of a long sum or product."""
    kind, later = node.getType(), []
    while kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and node.getNumChildren() == 2:
        if node.getChild(0).getType() != kind:
            break
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*(node.getChild(i) for i in range(node.getNumChildren())), *reversed(later)]


def _logic(operation: str, arguments: list[Term]) -> Term | None:
    match operation, arguments:
        case "and", _:
            return joined("&&", [_truth(a) for a in arguments] or [ONE])
        case "or", _:
            return joined("||", [_truth(a) for a in arguments] or [ZERO])
        case "xor", _:
            truths = [_truth(a) for a in arguments] or [ZERO]
            return reduce(lambda a, b: joined("!=", [a, b]), truths)
        case "not", [a]:
            return _denied(a)
        case "implies", [a, b]:
            return joined("||", [_denied(a), b])
        case _, [_, _, *_] if operation in _COMPARISONS:
            return joined(_COMPARISONS[operation], arguments)
    return None


def _denied(term: Term) -> Term:
    return Term(f"!{term.within(terms.ATOM)}", terms.COMPARISON)


def _truth(term: Term) -> Term:
    """As 1 or 0, since any number may stand for a condition."""
    return term if term.binding <= terms.COMPARISON else joined("!=", [term, ZERO])
