"""Laying out an SBML model as text: its heading, its statements and a time span."""

import re
from collections.abc import Iterable

import libsbml

from stiffscope.errors import ModelError
from stiffscope.language.equations import MAX_STATES
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.operations import FUNCTIONS
from stiffscope.language.sbml.identifiers import names_in
from stiffscope.language.sbml.marks import COMPARTMENT_SIZE, STOICHIOMETRY
from stiffscope.language.sbml.span import time_span
from stiffscope.language.sbml.symbols import Symbols
from stiffscope.language.sbml.system import SbmlSystem, plain_value
from stiffscope.language.sbml.terms import ONE, ZERO, Term, number
from stiffscope.language.sbml.triggers import SbmlEvents
from stiffscope.language.sbml.values import StartValues

_MOST_REMARK_CHARACTERS = 200
_MOST_LISTED_NAMES = 8
_CALL = re.compile(r"(\w+)\(")


def model_text(model: libsbml.Model) -> str:
    symbols = Symbols(model)
    system, events = symbols.system, SbmlEvents(model, symbols)
    symbols.define_rates_of_change()
    formulas = [*system.slopes.values(), *system.rates.values(), *system.rules.values()]
    formulas += events.formulas
    _check_unset(symbols, [*formulas, *system.starts.values()])
    _check_length([*formulas, *system.starts.values(), *(f[1] for f in system.functions.values())])
    _check_states(system)
    system.freeze_starts()
    values = StartValues(system)
    end, reason = time_span(values, formulas)
    event_lines = events.statements(values)
    _check_states(system)
    if not system.slopes:
        clock = system.names.fresh("time")
        system.slopes[clock], system.starts[clock] = ONE, ZERO
        system.assumptions["Nothing has a rate of change, so a clock is added"].append(clock)

    labels = _labels(model, symbols)
    constants = {n: start for n, start in system.starts.items() if n not in system.slopes}
    sections = {
        "Functions": [
            f"{name}({', '.join(arguments)}) = {body.text}"
            for name, (arguments, body) in system.functions.items()
        ],
        "Equations": [
            f"{name}' = {_finite(name, 'rate of change', slope)}{labels.get(name, '')}"
            for name, slope in system.slopes.items()
        ],
        "Reaction rates": _definitions(system.rates, labels),
        "Rules": _definitions(system.rules, labels),
        "Events": event_lines,
        "Initial values": [
            f"{name}(0) = {_finite(name, 'initial value', system.starts[name])}"
            for name in system.slopes
        ],
        "Constants": _definitions(constants, labels),
    }
    last = number(end).text
    blocks = [_heading(model, symbols, f"SBML has no time span; 0 to {last} is {reason}.")]
    blocks += ["\n".join([f"# {title}", *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join([*blocks, f"t = 0 .. {last}\n"])


def _check_states(system: SbmlSystem) -> None:
    if (count := len(system.assigned | system.slopes.keys())) > MAX_STATES:
        raise ModelError(f"The model has {count} states; the limit is {MAX_STATES}.")


def _check_length(formulas: Iterable[Term]) -> None:
    if sum(len(formula.text) for formula in formulas) > MAX_CHARACTERS:
        raise ModelError(f"As text, the model is past the limit of {MAX_CHARACTERS:,} characters.")


def _check_unset(symbols: Symbols, formulas: Iterable[Term]) -> None:
    system = symbols.system
    needed = {name for formula in formulas for name in names_in(formula.text)}
    needed |= system.assigned | system.slopes.keys()
    for name in symbols.unset:
        if name in needed:
            raise ModelError(f"The parameter `{name}` has no value; give it one.")
        system.assumptions["Unused parameters without a value are left out"].append(name)


def _is_infinite(formula: Term) -> bool:
    """Whether it is all numbers and has no finite value. No text may hold such a statement."""
    is_numbers = not names_in(formula.text) and set(_CALL.findall(formula.text)) <= {*FUNCTIONS}
    return is_numbers and plain_value(formula.text) is None


def _finite(name: str, what: str, formula: Term) -> str:
    if _is_infinite(formula):
        raise ModelError(f"The {what} of `{name}` is infinite or NaN.")
    return formula.text


def _definitions(formulas: dict[str, Term], labels: dict[str, str]) -> list[str]:
    return [
        f"{name} = {formula.text} + 0*t  # not finite, so it cannot be a setting"
        if _is_infinite(formula)
        else f"{name} = {formula.text}{labels.get(name, '')}"
        for name, formula in formulas.items()
    ]


def _labels(model: libsbml.Model, symbols: Symbols) -> dict[str, str]:
    """Comments with the names that the file shows to people, where they add to the id."""
    elements = [*model.getListOfCompartments(), *model.getListOfSpecies()]
    elements += [*model.getListOfParameters(), *model.getListOfReactions()]
    shown = {element.getId(): _one_line(element.getName()) for element in elements}
    labels = {symbols.names[id_]: s for id_, s in shown.items() if s not in ("", id_)}
    for name, mark in _marks(model, symbols).items():
        labels[name] = f"{mark}: {labels[name]}" if name in labels else mark
    return {name: f"  # {label}" for name, label in labels.items()}


def _marks(model: libsbml.Model, symbols: Symbols) -> dict[str, str]:
    """The constants that only SBML can tell from a rate constant, each with what it is."""
    marked = {c.getId(): COMPARTMENT_SIZE for c in model.getListOfCompartments()}
    for reaction in model.getListOfReactions():
        references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
        marked |= {r.getId(): STOICHIOMETRY for r in references if r.isSetId()}
    system, marks = symbols.system, {}
    for id_, mark in marked.items():
        name = symbols.names[id_]
        formula = system.rules.get(name) or system.starts.get(name)
        # In `cell = V`, it is V that holds the size.
        holder = formula.text if formula and formula.text in system.starts else name
        if holder in system.starts and holder not in system.slopes:
            marks[holder] = mark
    return marks


def _heading(model: libsbml.Model, symbols: Symbols, span: str) -> str:
    title = _one_line(model.getName()) or _one_line(model.getId()) or "SBML model"
    lines = [title, f"{span} Units are those of the file."]
    assumptions = symbols.system.assumptions | {
        "Reserved names get a trailing underscore": list(symbols.names.renamed.values()),
        "Where a compartment changes, amounts are solved for": list(symbols.amounts.values()),
    }
    if model.getNumConstraints():
        lines.append("The file's constraints are not checked.")
    for assumption, names in assumptions.items():
        if names:
            unlisted = len(names) - _MOST_LISTED_NAMES
            more = f" and {unlisted} more" if unlisted > 0 else ""
            lines.append(f"{assumption}: {', '.join(names[:_MOST_LISTED_NAMES])}{more}.")
    return "\n".join(f"# {line}" for line in lines)


def _one_line(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text[:_MOST_REMARK_CHARACTERS])
    return " ".join(printable.split())
