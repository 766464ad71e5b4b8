"""A script that fills in the submodels of the SBML on its input, and prints the flat model.

It runs in a process of its own, because faulty references between submodels can crash libsbml.
It imports nothing of ours, so that it starts quickly.
"""

import sys

import libsbml

REFUSED = 3  # the exit status when the output is a cause, and no model
_MOST_MESSAGE_CHARACTERS = 300
_SUMMARIES = (libsbml.CompModelFlatteningFailed, libsbml.CompLineNumbersUnreliable)


def first_error(document: libsbml.SBMLDocument) -> str:
    """In words, or empty if there is none."""
    for error in map(document.getError, range(document.getNumErrors())):
        is_mild = error.isWarning() or error.isInfo() or error.getPackage() in ("layout", "render")
        if is_mild or error.getErrorId() in _SUMMARIES:
            continue
        # The rule that was broken comes first, and the particulars last.
        detail = error.getMessage().strip().split("\n")[-1].strip()
        if detail.startswith("Reference:"):
            detail = error.getShortMessage()
        return f"at line {error.getLine()}: {detail[:_MOST_MESSAGE_CHARACTERS]}"
    return ""


def main() -> int:
    document = libsbml.readSBMLFromString(sys.stdin.buffer.read().decode())
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    status = document.convert(options)
    cause = first_error(document)
    is_flat = status == libsbml.LIBSBML_OPERATION_SUCCESS and not cause
    output = libsbml.writeSBMLToString(document) if is_flat else cause
    sys.stdout.buffer.write(output.encode(errors="replace"))
    return 0 if is_flat else REFUSED
