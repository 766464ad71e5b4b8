"""The names of the model text: SBML's ids, and those that the translation adds."""

import re
from collections.abc import Iterable

from stiffscope.errors import ModelError
from stiffscope.language.operations import RESERVED

_ID = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# In the formulas that we write: no exponent of a number, and no function that is being called.
NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*(?![\w(.])")


def names_in(formula: str) -> list[str]:
    return [name for name in NAME.findall(formula) if name != "pi"]


class Identifiers:
    def __init__(self, ids: Iterable[str], arguments: Iterable[str]) -> None:
        """`arguments` are those of the model's functions, which no added name may meet."""
        self._names: dict[str, str] = {}
        for id_ in ids:
            if id_ in self._names:
                raise ModelError(f"The id `{id_}` is defined twice.")
            self._names[_checked(id_)] = id_
        self.taken = {*self._names, *RESERVED, *map(_checked, arguments)}
        self.renamed = {id_: self.fresh(id_) for id_ in self._names if id_ in RESERVED}
        self._names |= self.renamed

    def __contains__(self, id_: str) -> bool:
        return id_ in self._names

    def __getitem__(self, id_: str) -> str:
        if id_ not in self._names:
            raise ModelError(f"`{id_[:80]}` is used, but the model does not define it.")
        return self._names[id_]

    def fresh(self, wanted: str) -> str:
        """This name, with as many `_` after it as make it new."""
        name = _checked(wanted)
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name


def _checked(id_: str) -> str:
    if not _ID.fullmatch(id_):
        raise ModelError(f"{id_[:80]!r} is no valid SBML id; use letters, digits and `_`.")
    return id_
