"""What each compartment, species, parameter and reaction of a model means, as statements."""

from collections import defaultdict
from collections.abc import Iterable

import libsbml

from stiffscope.errors import ModelError
from stiffscope.language.sbml import terms
from stiffscope.language.sbml.identifiers import Identifiers
from stiffscope.language.sbml.mathml import Formulas, arguments_of
from stiffscope.language.sbml.system import SbmlSystem, plain_value
from stiffscope.language.sbml.terms import ONE, ZERO, Term, number, product, ratio


class Symbols:
    """Fills a `SbmlSystem` with all but the events. Its own tables are by name in the text."""

    def __init__(self, model: libsbml.Model) -> None:
        self._model, self.names = model, _names_of(model)
        self.system = SbmlSystem(self.names)
        self.formulas = Formulas(model, self.system, self._rate_of)
        #: The compartment of each species that is a concentration.
        self.compartments: dict[str, str] = {}
        #: The name of the amount of each species that is solved as one, since its size changes.
        self.amounts: dict[str, str] = {}
        #: The symbols to which the file gives no value.
        self.unset: list[str] = []
        self._rate_names: dict[str, str] = {}
        self._flows: dict[str, list[tuple[str, Term]]] = defaultdict(list)

        self._read_rules()
        for compartment in model.getListOfCompartments():
            size = compartment.getSize() if compartment.isSetSize() else None
            self._start(self.names[compartment.getId()], size, ("size", 1))
        for parameter in model.getListOfParameters():
            value = parameter.getValue() if parameter.isSetValue() else None
            self._start(self.names[parameter.getId()], value)
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        resized = self._resized()
        for species in model.getListOfSpecies():
            self._read_species(species, resized)
        if self._flows:
            raise ModelError(f"`{next(iter(self._flows))}` is in a reaction, but is no species.")

    def define_rates_of_change(self) -> None:
        """Once all formulas are written, define those that they took with rateOf."""
        for name, rate in self._rate_names.items():
            if name in self.amounts:
                size = self.compartments[name]
                dilution = product(Term(name), self._slope(size))
                change = terms.joined("-", [self._slope(self.amounts[name]), dilution])
                self.system.rules[rate] = ratio(change, Term(size))
            else:
                self.system.rules[rate] = self._slope(name)

    def _rate_of(self, id_: str) -> Term:
        name = self.names[id_]
        if name not in self._rate_names:
            self._rate_names[name] = self.names.fresh(f"{name}_rate")
        return Term(self._rate_names[name])

    def _slope(self, name: str) -> Term:
        if name in self.system.rules or name in self.system.rates:
            raise ModelError(f"rateOf needs the rate of `{name}`, which an assignment rule sets.")
        return self.system.slopes.get(name, ZERO)

    def _read_rules(self) -> None:
        system, model = self.system, self._model
        for rule in _with_math(model.getListOfRules()):
            name = self._variable(rule.getVariable())
            if name in system.slopes or name in system.rules:
                raise ModelError(f"`{name}` has two rules.")
            table = system.slopes if rule.isRate() else system.rules
            table[name] = self.formulas.write(rule.getMath(), name)
        for assignment in _with_math(model.getListOfInitialAssignments()):
            name = self._variable(assignment.getSymbol())
            if name in system.starts or name in system.rules:
                raise ModelError(f"`{name}` has an initial assignment, and another assignment.")
            system.starts[name] = self.formulas.write(assignment.getMath(), name)
        for event in model.getListOfEvents():
            for assignment in _with_math(event.getListOfEventAssignments()):
                name = self._variable(assignment.getVariable())
                if name in system.rules:
                    raise ModelError(f"`{name}` is set both by an assignment rule and an event.")
                system.assigned.add(name)

    def _variable(self, id_: str) -> str:
        if self._model.getReaction(id_) or self._model.getFunctionDefinition(id_):
            raise ModelError(f"`{id_}` is assigned, but it is a reaction or a function.")
        return self.names[id_]

    def _start(self, name: str, value: float | None, usual: tuple[str, int] | None = None) -> None:
        """Give a symbol its own value, unless a formula overrides it."""
        system = self.system
        if name in system.rules or name in system.starts:
            return
        if value is not None:
            system.starts[name] = number(value)
        elif usual:
            system.starts[name] = number(usual[1])
            system.assumptions[f"A missing {usual[0]} is taken as {usual[1]}"].append(name)
        else:
            self.unset.append(name)

    def _read_reaction(self, reaction: libsbml.Reaction) -> None:
        name, law = self.names[reaction.getId()], reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            self.system.rates[name] = ZERO
            self.system.assumptions["A missing kinetic law is taken as 0"].append(name)
        else:
            local = {}
            for parameter in map(law.getParameter, range(law.getNumParameters())):
                own = self.names.fresh(f"{reaction.getId()}_{parameter.getId()}")
                local[parameter.getId()] = own
                self._start(own, parameter.getValue() if parameter.isSetValue() else None)
            self.system.rates[name] = self.formulas.write(law.getMath(), name, local)
        sides = {"-": reaction.getListOfReactants(), "+": reaction.getListOfProducts()}
        for sign, references in sides.items():
            for reference in references:
                flow = product(self._stoichiometry(reference, name), Term(name))
                self._flows[self.names[reference.getSpecies()]].append((sign, flow))

    def _stoichiometry(self, reference: libsbml.SpeciesReference, reaction: str) -> Term:
        name = self.names[reference.getId()] if reference.isSetId() else ""
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            formula = self.formulas.write(reference.getStoichiometryMath().getMath(), reaction)
            if not name:
                return formula
            self.system.rules[name] = formula
        value = None
        if reference.isSetStoichiometry() or reference.getLevel() < 3:
            value = reference.getStoichiometry() / reference.getDenominator()
        if name:
            self._start(name, value, ("stoichiometry", 1))
            return Term(name)
        if value is None:
            self.system.assumptions["A missing stoichiometry is taken as 1"].append(reaction)
        return ONE if value is None else number(value)

    def _resized(self) -> set[str]:
        """The compartments whose size may change."""
        system = self.system
        steady = system.starts.keys() - system.slopes.keys() - system.assigned
        steady -= {self.names[species.getId()] for species in self._model.getListOfSpecies()}
        steady |= system.rules.keys() | system.rates.keys()
        sizes = [self.names[c.getId()] for c in self._model.getListOfCompartments()]
        return {size for size in sizes if not system.sources([Term(size)]) <= steady}

    def _read_species(self, species: libsbml.Species, resized: set[str]) -> None:
        system, name = self.system, self.names[species.getId()]
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"The compartment of the species `{name}` is not defined.")
        size = self.names[compartment.getId()]
        if not species.getHasOnlySubstanceUnits():
            self.compartments[name] = size

        flows = self._flows.pop(name, [])
        if species.getBoundaryCondition() or species.getConstant():
            flows = []
        has_rule = name in system.rules or name in system.slopes
        if flows and has_rule:
            raise ModelError(f"The species `{name}` is changed both by a rule and a reaction.")
        state = name
        if name in self.compartments and size in resized and not has_rule:
            state = self._as_amount(name, Term(size))
        if state not in system.starts and state not in system.rules:
            self._start_species(species, state, Term(size))
        if name in self.compartments and name in system.slopes:
            self._check_jumps(name, size)
        if flows:
            factor = species.getConversionFactor() or self._model.getConversionFactor()
            change = product(Term(self.names[factor]) if factor else ONE, terms.signed_sum(flows))
            is_concentration = state in self.compartments
            system.slopes[state] = ratio(change, Term(size)) if is_concentration else change

    def _start_species(self, species: libsbml.Species, state: str, size: Term) -> None:
        system, is_amount = self.system, species.isSetInitialAmount()
        if not (is_amount or species.isSetInitialConcentration()):
            self._start(state, None, ("initial value", 0))
            return
        value = species.getInitialAmount() if is_amount else species.getInitialConcentration()
        start = number(value)
        if value and is_amount == (state in self.compartments):
            convert = ratio if is_amount else product
            plain = plain_value(convert(start, system.starts.get(size.text, size)).text)
            start = convert(start, size) if plain is None else number(float(f"{plain:.15g}"))
        system.starts[state] = start

    def _as_amount(self, name: str, size: Term) -> str:
        """A change of size keeps the amount, so that is what is solved for."""
        system = self.system
        amount = self.amounts[name] = self.names.fresh(f"{name}_amount")
        system.rules[name] = ratio(Term(amount), size)
        if name in system.starts:
            system.starts[amount] = product(system.starts.pop(name), size)
        if name in system.assigned:
            system.assigned.remove(name)
            system.assigned.add(amount)
        return amount

    def _check_jumps(self, name: str, size: str) -> None:
        """Simulators differ on whether the amount or the concentration is kept in this case."""
        system = self.system
        if size in system.rules and system.sources([Term(size)]) & system.assigned:
            raise ModelError(
                f"The concentration `{name}` has a rate rule, while events change its compartment "
                f"`{size}` through an assignment rule. Let the events assign `{size}` itself."
            )


def _with_math(elements: Iterable[libsbml.SBase]) -> list[libsbml.SBase]:
    """Level 3 allows a rule or an assignment without a formula, which then does nothing."""
    return [element for element in elements if element.isSetMath()]


def _names_of(model: libsbml.Model) -> Identifiers:
    reactions, functions = model.getListOfReactions(), model.getListOfFunctionDefinitions()
    symbols = [*model.getListOfCompartments(), *model.getListOfSpecies()]
    symbols += [*model.getListOfParameters(), *reactions, *functions]
    for reaction in reactions:
        references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
        symbols += [reference for reference in references if reference.isSetId()]
    arguments = [argument for function in functions for argument in arguments_of(function)]
    return Identifiers((symbol.getId() for symbol in symbols), arguments)
