"""A frozen right-hand side as SBML, which is how libroadrunner takes a model.

It holds slot numbers alone. Even the constants stay out, and are set before each stretch.
"""

from collections import Counter
from typing import NamedTuple

from stiffscope.language.routine import Routine

# libroadrunner recurses on an expression and may expand it, so a large one is left to SciPy.
_MAX_DEPTH = 300
_MAX_EXPANDED = 200_000
_WRITTEN_OUT_POWERS = (2, 3, 4)  # as products, which need no call of `pow`

_ELEMENTS = {
    "+": "plus",
    "-": "minus",
    "*": "times",
    "/": "divide",
    "^": "power",
    "negate": "minus",
    "log": "ln",
    "ln": "ln",
    "log10": "log",
    "sqrt": "root",
    "atan": "arctan",
} | {name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


class Document(NamedTuple):
    """Its parameters, in order, are the states y0, y1, …, `start`, `unit`, and then:

    the values of the slots in `constants`, and for each slot in `exponents` whether it is no whole
    number. Its own time, `clock`, runs from `start` in steps of `unit`.
    """

    text: str
    constants: list[int]
    exponents: list[int]


def _apply(element: str, *arguments: str) -> str:
    return f"<apply><{element}/>{''.join(arguments)}</apply>"


def _name(name: str) -> str:
    return f"<ci>{name}</ci>"


def _rule(kind: str, name: str, formula: str) -> str:
    math = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return f'<{kind}Rule variable="{name}">{math}</{kind}Rule>'


def _parameters(names: list[str], *, constant: bool) -> str:
    flag = "true" if constant else "false"
    return "".join(f'<parameter id="{name}" value="1" constant="{flag}"/>' for name in names)


def _is_within_reach(slopes: Routine) -> bool:
    depths, sizes = Counter[int](), Counter[int]()
    for slot in slopes.moving:
        operation, arguments, _ = slopes.tape.steps[slot]
        if arguments and operation not in (*_ELEMENTS, "if"):
            return False
        depths[slot] = 1 + max((depths[argument] for argument in arguments), default=0)
        sizes[slot] = 1 + sum(sizes[a] for a in arguments) * (
            4 if operation in ("^", "sqrt") else 1
        )
    expanded = sum(sizes[slot] for slot in slopes.outputs)
    return max(depths.values(), default=0) <= _MAX_DEPTH and expanded <= _MAX_EXPANDED


class _Writer:
    def __init__(self, slopes: Routine) -> None:
        self._slopes, self._tape = slopes, slopes.tape
        self.formulas: dict[int, str] = {}
        self.rules: dict[str, str] = {"clock": _TIME}
        self.constants: list[int] = []
        self.exponents: list[int] = []
        uses = Counter(a for slot in slopes.moving for a in self._tape.steps[slot].arguments)
        uses.update(slopes.outputs)
        for slot in slopes.moving:
            self.formulas[slot] = self._formula(slot)
            if uses[slot] > 1:
                self._named(slot)

    def read(self, slot: int) -> str:
        if slot not in self.formulas:
            self.constants.append(slot)
            self.formulas[slot] = _name(f"c{slot}")
        return self.formulas[slot]

    def _named(self, slot: int) -> str:
        """A reference to the slot, which is worked out only once."""
        if not self.read(slot).startswith("<ci>"):
            self.rules[f"v{slot}"] = self.formulas[slot]
            self.formulas[slot] = _name(f"v{slot}")
        return self.formulas[slot]

    def _formula(self, slot: int) -> str:
        operation, arguments, index = self._tape.steps[slot]
        if operation == "time":
            return _apply("plus", _name("start"), _apply("times", _name("unit"), _TIME))
        if operation == "state":
            return _name(f"y{index}")
        last = self._tape.steps[arguments[-1]]
        if operation == "^" and last.operation == "number" and last.value in _WRITTEN_OUT_POWERS:
            return _apply("times", *[self._named(arguments[0])] * int(last.value))
        given = [self.read(argument) for argument in arguments]
        if operation == "if":
            holds = _apply("neq", given[0], "<cn>0</cn>")
            pieces = f"<piece>{given[1]}{holds}</piece><otherwise>{given[2]}</otherwise>"
            return f"<piecewise>{pieces}</piecewise>"
        if self._slopes.has_edge(slot):
            given[0] = self._cut_at_zero(arguments[0], arguments[-1] if operation == "^" else None)
        return _apply(_ELEMENTS[operation], *given)

    def _cut_at_zero(self, base: int, exponent: int | None) -> str:
        """max(base, 0) under a root, as the lenient routine has it. Unlike max, this keeps NaN."""
        value, share = self._named(base), ["<cn>0.5</cn>"]
        if exponent is not None and not self._tape.moves[exponent]:
            self.exponents += [exponent] if exponent not in self.exponents else []
            share.append(_name(f"e{exponent}"))
        return _apply(
            "plus", value, _apply("times", *share, _apply("minus", _apply("abs", value), value))
        )


def as_sbml(slopes: Routine) -> Document | None:
    """None if libroadrunner lacks one of its operations, or it is too large."""
    if not _is_within_reach(slopes):
        return None
    writer = _Writer(slopes)
    states = [f"y{i}" for i in range(len(slopes.outputs))]
    rates = [_apply("times", _name("unit"), writer.read(slot)) for slot in slopes.outputs]
    given = [
        "start",
        "unit",
        *(f"c{s}" for s in writer.constants),
        *(f"e{s}" for s in writer.exponents),
    ]
    parameters = _parameters(states, constant=False) + _parameters(given, constant=True)
    parameters += _parameters(list(writer.rules), constant=False)
    rules = [_rule("assignment", name, formula) for name, formula in writer.rules.items()]
    rules += [_rule("rate", state, rate) for state, rate in zip(states, rates, strict=True)]
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
        f'<model id="model"><listOfParameters>{parameters}</listOfParameters>'
        f"<listOfRules>{''.join(rules)}</listOfRules></model></sbml>"
    )
    return Document(text, writer.constants, writer.exponents)
