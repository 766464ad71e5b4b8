"""One XPP formula, rewritten with the brackets that keep its meaning."""

import re
from collections.abc import Callable

from stiffscope.errors import ModelError
from stiffscope.language.expressions import Scope, constant_value, names_in, parse_expression
from stiffscope.language.operations import FUNCTIONS
from stiffscope.language.xpp.remarks import unsupported

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"{NUMBER}|i'|\w+|\*\*|[<>=!]=|\S")
_MAX_FORMULA_NESTING = 50  # levels; the parser recurses for each, within Python's limit
# In XPP, comparisons bind like powers, & like * and | like +. All group from the left.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LEVELS = (
    dict.fromkeys(["+", "-", "|"], _SUM)
    | dict.fromkeys(["*", "/", "&"], _PRODUCT)
    | dict.fromkeys(["^", "**", "<", ">", "<=", ">=", "==", "!="], _POWER)
)
_SAME = "sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs sign min max erf"
BUILT_IN = {name: name for name in _SAME.split()} | {"heav": "heaviside", "flr": "floor"}
_REFUSED = dict.fromkeys(["ran", "normal", "poisson"], "Noise")
_REFUSED |= dict.fromkeys(["delay", "del_shft"], "A delay")
_MAX_SUMMED_TOKENS = 200_000  # A `sum` is written out, so a short one can be any length.

Piece = tuple[str, int]  # our text, and how tightly it binds


def _bracket(piece: Piece, level: int) -> str:
    return piece[0] if piece[1] >= level else f"({piece[0]})"


def _join(left: Piece, operator: str, right: Piece) -> Piece:
    if operator in ("+", "-"):
        return f"{left[0]} {operator} {_bracket(right, _PRODUCT)}", _SUM
    if operator in ("*", "/"):
        return f"{_bracket(left, _PRODUCT)}{operator}{_bracket(right, _POWER)}", _PRODUCT
    if operator in ("^", "**"):
        return f"{_bracket(left, _ATOM)}^{_bracket(right, _ATOM)}", _POWER
    word = {"&": "and", "|": "or"}.get(operator, operator)
    return f"({left[0]} {word} {right[0]})", _ATOM


def plain_number(text: str, what: str, line: int) -> float:
    """The value of a formula that uses no name of the file."""

    def spell(key: str, _places: int = 0) -> str:
        if key != "pi":
            raise ModelError(f"{what} must be a number.", line)
        return key

    formula = Formula(text, line, spell, spell).translate()
    return constant_value(parse_expression(formula, line, Scope(set())), line)


class Formula:
    """Reads one formula. `spell` gives our name for one of the file's, or raises.

    `shifted` gives the name that is defined so many places after another.
    """

    def __init__(
        self, text: str, line: int, spell: Callable[[str], str], shifted: Callable[[str, int], str]
    ) -> None:
        self.tokens = _TOKEN.findall(text.lower())[::-1]
        self.line, self.spell, self.shifted, self.depth = line, spell, shifted, 0
        self._summed = 0

    def translate(self) -> str:
        """The formula in our notation."""
        text = self._expression(_SUM)[0]
        self._expect("")
        return text

    def _peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def _take(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def _expect(self, wanted: str) -> None:
        found = self._take()
        if found != wanted:
            raise ModelError(f"Unexpected {found or 'end'} in this formula.", self.line)

    def _expression(self, level: int) -> Piece:
        self.depth += 1
        if self.depth > _MAX_FORMULA_NESTING:
            raise ModelError("This formula is nested too deeply.", self.line)
        if self._peek() in ("-", "+"):
            sign, left = self._take(), self._expression(max(level, _POWER))
            if sign == "-":
                left = "-" + _bracket(left, _POWER), _PRODUCT
        else:
            left = self._atom(), _ATOM
        while _LEVELS.get(self._peek(), -1) >= level:
            operator = self._take()
            left = _join(left, operator, self._expression(_LEVELS[operator] + 1))
        self.depth -= 1
        return left

    def _arguments(self) -> list[str]:
        self._expect("(")
        arguments = [self._expression(_SUM)[0]]
        while self._peek() == ",":
            self._take()
            arguments.append(self._expression(_SUM)[0])
        self._expect(")")
        return arguments

    def _group(self) -> str:
        self._expect("(")
        text = self._expression(_SUM)[0]
        self._expect(")")
        return text

    def _atom(self) -> str:
        if self._peek() == "(":
            return f"({self._group()})"
        token = self._take()
        if re.fullmatch(NUMBER, token):
            return token
        if not token.isidentifier():
            raise ModelError(f"Unexpected {token or 'end'} in this formula.", self.line)
        if token in _REFUSED and self._peek() == "(":
            raise unsupported(_REFUSED[token], self.line, "" if token == "delay" else token)
        if token == "not":  # It binds as loosely as a minus sign.
            return f"({self._expression(_POWER)[0]} == 0)"
        if token == "sum" and self._peek() == "(":
            return self._sum()
        if token == "shift" and self._peek() == "(":
            return self._shift()
        if token == "if":
            condition = self._group()
            self._expect("then")
            chosen = self._group()
            self._expect("else")
            return f"if({condition}, {chosen}, {self._group()})"
        if self._peek() != "(":
            return self.spell(token)
        if token == "erfc":
            return f"(1 - erf({self._group()}))"
        if token == "mod":
            return self._mod(self._arguments())
        name = BUILT_IN.get(token) or self.spell(token)
        return f"{name}({', '.join(self._arguments())})"

    def _whole_number(self, text: str) -> int:
        expression = parse_expression(
            text, self.line, Scope(set(re.findall(r"\w+", text)) - set(FUNCTIONS))
        )
        if names_in(expression):
            raise ModelError("A sum or a shift must count in plain numbers.", self.line)
        return int(constant_value(expression, self.line))

    def _sum(self) -> str:
        """Written out, with each value of the index i' in turn."""
        ends = [self._whole_number(text) for text in self._arguments()]
        self._expect("of")
        body, depth = list[str](), 0
        while not body or (depth and self.tokens):
            body.append(self._take())
            depth += {"(": 1, ")": -1}.get(body[-1], 0)
        if len(ends) != 2 or "sum" in body:
            raise ModelError("A sum takes two limits, and cannot hold another.", self.line)
        self._summed += len(body) * max(ends[1] - ends[0], 0)
        if self._summed > _MAX_SUMMED_TOKENS:
            raise ModelError("This sum is too long to write out.", self.line)
        terms = []
        for index in range(ends[0], ends[1] + 1):
            for token in reversed(body):
                self.tokens += reversed(_TOKEN.findall(f"({index})")) if token == "i'" else [token]
            terms.append(self._atom())
        return f"({' + '.join(terms) or 0})"

    def _shift(self) -> str:
        self._expect("(")
        name = self._take()
        self._expect(",")
        places = self._whole_number(self._expression(_SUM)[0])
        self._expect(")")
        return self.spell(self.shifted(name, places))

    def _mod(self, arguments: list[str]) -> str:
        if len(arguments) != 2:
            raise ModelError("mod takes two arguments.", self.line)
        # The two conventions agree only for a positive divisor.
        name = "mod" if re.fullmatch(NUMBER, arguments[1]) else "xpp_mod"
        return f"{name}({', '.join(arguments)})"
