"""A first pass over the XML, which refuses what libsbml must never see."""

import re
from dataclasses import dataclass
from xml.parsers import expat

from stiffscope.errors import ModelError

# These bound the time and the memory that libsbml and the translation take.
_MAX_XML_CHARACTERS = 20 * 2**20
_MAX_ELEMENTS = 300_000
_MAX_SYMBOLS = 20_000
# libsbml recurses once per level, and makes a level of each term of a sum or product.
_MAX_XML_DEPTH = 200
_MAX_FORMULA_DEPTH = 3000

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_SBML = "http://www.sbml.org/sbml/level"
_PACKAGE = re.compile(re.escape(_SBML) + r"3/version\d+/(\w+)/version\d+")
_XINCLUDE = re.compile(r"http://www\.w3\.org/\d+/XInclude")
_OTHER_FORMATS = {"cellml": "CellML", "sed-ml": "SED-ML", "copasi": "COPASI's own format"}
_OTHER_FORMATS |= {"neuroml": "NeuroML", "sbgn": "SBGN-ML", "omex": "a COMBINE manifest"}
_SYMBOLS = ("compartment", "species", "parameter", "reaction", "functionDefinition")
# libsbml reads as much of a number as it can, so that `1,5` would silently be 1.
_WHOLE = r"\s*[-+]?[0-9]+(\.0*)?\s*"
_REAL = r"\s*[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf|nan)\s*"
_NUMBERS = {
    "real": _REAL,
    "integer": _WHOLE,
    "rational": f"{_WHOLE}<sep/>{_WHOLE}",
    "e-notation": f"{_REAL}<sep/>{_WHOLE}",
}
# These carry no mathematics, and are most of a large file.
_REMARKS = ("notes", "annotation", "message", "listOfLayouts")
_TAG = re.compile(rb"""<(?:"[^"]*"|'[^']*'|[^>"'])*+>""")


def screened(xml: str) -> str:
    """The document without its declaration, which may name another encoding, and its remarks."""
    if len(xml) > _MAX_XML_CHARACTERS:
        raise ModelError(
            f"This XML file is larger than the limit of {_MAX_XML_CHARACTERS >> 20} MB."
        )
    xml = xml.lstrip("\ufeff \t\r\n")
    if declaration := _DECLARATION.match(xml):
        xml = xml[declaration.end() :]
    content = xml.encode(errors="replace")
    pieces, position = [], 0
    for start, closing in _Screen().remarks_in(content):
        opening = _TAG.match(content, start)
        is_empty = opening and opening[0].endswith(b"/>")
        end = opening.end() if opening and is_empty else content.index(b">", closing) + 1
        pieces += [content[position:start], b"\n" * content.count(b"\n", start, end)]
        position = end
    body = b"".join([*pieces, content[position:]]).decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>{body}'


@dataclass
class _Open:
    """An element that has not ended yet."""

    tag: str
    children: int = 0
    height: int = 0


class _Screen:
    def __init__(self) -> None:
        self._parser = expat.ParserCreate("UTF-8", namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._open: list[_Open] = []
        self._elements = self._symbols = 0
        self._number: list[str] = []
        self._number_type = ""
        self._remarks: list[tuple[int, int]] = []
        self._remark_depth = self._remark_start = 0

    def remarks_in(self, content: bytes) -> list[tuple[int, int]]:
        """Check the document, and return where the first and last tag of each remark begin."""
        try:
            self._parser.Parse(content, True)
        except expat.ExpatError as error:
            raise ModelError(f"This file is not well-formed XML: {error}.") from None
        return self._remarks

    def _refuse_doctype(self, name: str, *_: object) -> None:
        if name.lower() == "html":
            raise ModelError("This file is a web page, not SBML; download the model itself.")
        raise ModelError(
            f"This XML file has a DOCTYPE (`{name[:40]}`), whose entities could expand without "
            "bound or name other files. SBML needs none; remove it."
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        if not self._open:
            _check_root(namespace, tag, attributes)
        if _XINCLUDE.fullmatch(namespace):
            raise ModelError("This file uses XInclude, and a model may not read other files.")
        if not self._remark_depth:
            self._check_element(tag, attributes)
        self._open.append(_Open(tag))
        if tag in _REMARKS and not self._remark_depth:
            self._remark_depth, self._remark_start = len(self._open), self._parser.CurrentByteIndex
        if len(self._open) > _MAX_XML_DEPTH:
            raise ModelError(f"This XML file is nested more than {_MAX_XML_DEPTH} levels deep.")

    def _check_element(self, tag: str, attributes: dict[str, str]) -> None:
        self._elements += 1
        self._symbols += tag in _SYMBOLS
        if self._symbols > _MAX_SYMBOLS:
            raise ModelError(f"This SBML model has more than {_MAX_SYMBOLS:,} symbols.")
        if self._elements > _MAX_ELEMENTS:
            raise ModelError(f"This SBML model has more than {_MAX_ELEMENTS:,} elements.")
        if tag == "cn":
            self._start_number(attributes)
        elif tag == "sep":
            self._number.append("<sep/>")
        elif tag == "externalModelDefinition":
            ids = [value for key, value in attributes.items() if key.split(" ")[-1] == "id"]
            raise ModelError(
                f"`{''.join(ids)[:80]}` is an external model definition, and a model may not read "
                "other files. Flatten it into one file first."
            )

    def _start_number(self, attributes: dict[str, str]) -> None:
        if attributes.get("base", "10").strip() != "10":
            line = self._parser.CurrentLineNumber
            raise ModelError(f"The number on line {line} of this file is not in base 10.")
        self._number, self._number_type = [], attributes.get("type", "real").strip()
        self._parser.CharacterDataHandler = self._number.append

    def _end_number(self) -> None:
        self._parser.CharacterDataHandler = None
        text, kind = "".join(self._number), self._number_type
        if not re.fullmatch(_NUMBERS.get(kind, _REAL), text, re.IGNORECASE):
            raise ModelError(
                f"{text.strip()[:40]!r}, on line {self._parser.CurrentLineNumber} of this file, is "
                f"no number of the type `{kind[:20]}`."
            )

    def _end(self, name: str) -> None:
        if self._open[-1].tag == "cn" and not self._remark_depth:
            self._end_number()
        if len(self._open) == self._remark_depth:
            self._remarks.append((self._remark_start, self._parser.CurrentByteIndex))
            self._remark_depth = 0
        element = self._open.pop()
        height = element.height + (element.children if element.tag in ("apply", "piecewise") else 1)
        if height > _MAX_FORMULA_DEPTH:
            raise ModelError(f"A formula in this file has more than {_MAX_FORMULA_DEPTH:,} terms.")
        if self._open:
            parent = self._open[-1]
            parent.children += 1
            parent.height = max(parent.height, height)


def _check_root(namespace: str, tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        root = f"{namespace} {tag}".lower()
        kinds = [kind for mark, kind in _OTHER_FORMATS.items() if mark in root]
        kind = kinds[0] if kinds else f"XML that begins with `<{tag[:40]}>`"
        raise ModelError(f"This file is {kind}, not SBML; export the model as SBML.")
    if namespace == f"{_SBML}1":
        raise ModelError("This file is SBML level 1; save it as level 2 or 3.")
    if not namespace.startswith(_SBML):
        raise ModelError("This file lacks SBML's namespace, the `xmlns` of `<sbml>`.")
    for name, value in attributes.items():
        owner, _, attribute = name.rpartition(" ")
        package = found[1] if (found := _PACKAGE.fullmatch(owner)) else owner[:80]
        if attribute == "required" and value.strip() in ("true", "1") and package != "comp":
            raise ModelError(f"This model needs the SBML package `{package}`, which is not read.")
