"""Screened SBML to model text, here or as a script in a process of its own."""

import sys

from stiffscope.child_process import run_script
from stiffscope.errors import ModelError, StiffscopeError

_REFUSED_STATUS = 3  # the exit status when the output is a cause, and no model
_MOST_CHILD_SECONDS = 300


def translated(xml: str) -> str:
    return _in_child_process(xml) if _is_libsbml_contested() else _in_this_process(xml)


def _is_libsbml_contested() -> bool:
    """Whether another library, such as libsedml, has its own copy of libsbml's formula class.

    SWIG keeps one class of each name for the whole process, so the library that was imported
    last answers for both, and not always in the same way.
    """
    return any(
        hasattr(module, "ASTNode_swigregister")
        for name, module in sys.modules.copy().items()
        if name.rpartition(".")[2].startswith("_") and name not in ("libsbml._libsbml", "_libsbml")
    )


def _in_this_process(xml: str) -> str:
    # These import libsbml, which is slow to load.
    from stiffscope.language.sbml.document import read_document
    from stiffscope.language.sbml.text_layout import model_text

    document = read_document(xml)
    try:
        return model_text(document.getModel())
    except RecursionError:
        raise ModelError("The formulas of this SBML model are nested too deeply.") from None


def _in_child_process(xml: str) -> str:
    status, output = run_script(
        __file__, xml.encode(), library="libsbml", seconds=_MOST_CHILD_SECONDS
    )
    if status == _REFUSED_STATUS:
        raise ModelError(output.decode())
    if status != 0:
        too_long = f"took over {_MOST_CHILD_SECONDS} s"
        cause = too_long if status is None else f"ended with status {status}"
        raise StiffscopeError(f"The process that reads this SBML file {cause}.")
    return output.decode()


def main() -> int:
    try:
        status, output = 0, _in_this_process(sys.stdin.buffer.read().decode())
    except StiffscopeError as error:
        status, output = _REFUSED_STATUS, str(error)
    sys.stdout.buffer.write(output.encode(errors="replace"))
    return status
