"""Reading a document with libsbml, flattening its submodels, and refusing what is no ODE."""

from graphlib import CycleError, TopologicalSorter

import libsbml

from stiffscope.child_process import run_script
from stiffscope.errors import ModelError
from stiffscope.language.sbml import flattening
from stiffscope.language.sbml.prechecks import screened

# Of a model with submodels, once all are filled in. Flattening takes more than linear time.
_MAX_SUBMODELS, _MAX_FLAT_CHARACTERS = 300, 1_500_000
_MOST_FLATTENING_SECONDS = 20


def read_document(xml: str) -> libsbml.SBMLDocument:
    """A document of one flat model, which lives only as long as the document does."""
    document = _parsed(xml)
    composition = document.getModel().getPlugin("comp")
    if composition is not None and composition.getNumSubmodels():
        _check_expansion(document)
        document = _parsed(screened(_flattened(xml)))
    _refuse_unsupported(document.getModel())
    return document


def _parsed(xml: str) -> libsbml.SBMLDocument:
    document = libsbml.readSBMLFromString(xml)
    if cause := flattening.first_error(document):
        raise ModelError(f"This file is not valid SBML, {cause}")
    if document.getModel() is None:
        raise ModelError("This SBML file holds no model.")
    return document


def _check_expansion(document: libsbml.SBMLDocument) -> None:
    main = document.getModel()
    definitions = [*document.getPlugin("comp").getListOfModelDefinitions(), main]
    models = {model.getId(): model for model in definitions}
    if len(models) < len(definitions):
        raise ModelError("Two model definitions in this SBML file have the same id.")
    parts = {
        name: [part.getModelRef() for part in model.getPlugin("comp").getListOfSubmodels()]
        for name, model in models.items()
    }
    try:
        order = list(TopologicalSorter(parts).static_order())
    except CycleError as error:
        raise ModelError(f"The submodel `{error.args[1][0]}` contains itself.") from None
    counts: dict[str, int] = {}
    sizes: dict[str, int] = {}
    for name in order:
        if name not in models:
            raise ModelError(f"The submodel `{name}` is not defined in this file.")
        counts[name] = sum(1 + counts[part] for part in parts[name])
        sizes[name] = len(models[name].toSBML()) + sum(sizes[part] for part in parts[name])
        if counts[name] > _MAX_SUBMODELS or sizes[name] > _MAX_FLAT_CHARACTERS:
            raise ModelError(
                f"The submodels of `{name}` expand beyond the limit of {_MAX_SUBMODELS} submodels "
                f"or {_MAX_FLAT_CHARACTERS:,} characters of SBML."
            )


def _flattened(xml: str) -> str:
    failure = "The submodels of this SBML file cannot be joined"
    status, answer = run_script(
        flattening.__file__, xml.encode(), library="libsbml", seconds=_MOST_FLATTENING_SECONDS
    )
    if status is None:
        raise ModelError(f"{failure} within {_MOST_FLATTENING_SECONDS} seconds.")
    output = answer.decode(errors="replace")
    if status == flattening.REFUSED and output:
        raise ModelError(f"{failure}, {output}")
    if status:
        raise ModelError(f"{failure}; check its ports, replacements and deletions.")
    return output


def _refuse_unsupported(model: libsbml.Model) -> None:
    if model.getPlugin("fbc") is not None and model.getPlugin("fbc").getNumObjectives():
        raise ModelError("This is a flux balance model, of the SBML package `fbc`, and no ODE.")
    for number, rule in enumerate(model.getListOfRules(), start=1):
        if rule.isAlgebraic() and rule.isSetMath():
            formula = libsbml.formulaToL3String(rule.getMath())[:80]
            raise ModelError(
                f"Rule {number}, `0 = {formula}`, is an algebraic rule, which cannot be solved. "
                "Write it as an assignment rule for one variable."
            )
    reactions = list(model.getListOfReactions())
    for reaction in reactions:
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError(
                f"`{reaction.getId()}` is a fast reaction, which cannot be solved. Give it a "
                "large rate instead."
            )
    has_laws = any(reaction.isSetKineticLaw() for reaction in reactions)
    if reactions and not has_laws and not model.getNumRules():
        raise ModelError(
            f"No reaction has a kinetic law, `{reactions[0].getId()}` for one, so this model is a "
            "map of a network and has no rates to solve."
        )
    for number, event in enumerate(model.getListOfEvents(), start=1):
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            name = event.getId() or f"event{number}"
            raise ModelError(f"The event `{name}` has a delay, and delays cannot be solved.")
