"""One colour and one line style per meaning.

The hues are those of Okabe and Ito's colour-blind-safe palette, and read on light and dark.
"""

from itertools import product
from typing import NamedTuple


class Style(NamedTuple):
    colour: str
    dash: tuple[int, ...] = ()
    width: float = 2.2


STYLES = {
    "truth": Style("#808080", width=2.6),
    "conventional": Style("#D55E00", (7, 3)),
    "reparameterized": Style("#1583CC"),
    "time map": Style("#3FA9E6", (4, 2), 2.6),
    "aligned": Style("#009E73", width=2.8),
    "highlight": Style("#CC79A7", (3, 3)),
    "accent": Style("#E69F00", (5, 2)),
    "faint": Style("#808080", (4, 4), 1.3),
    "fainter": Style("#808080", (1, 3), 1.5),
    "on image": Style("#FFFFFF", (6, 4)),
}
# For pinned curves and for parameters, which have no colour of their own.
STYLES |= {
    f"series {i}": Style(colour, dash, 2)
    for i, (colour, dash) in enumerate(
        zip(("#E69F00", "#CC79A7", "#A6761D", "#8C7AE6") * 3, ((), (8, 3), (2, 2)) * 4, strict=True)
    )
}
# For the further states and outputs that What if shows.
STYLES |= {
    "signal 1": Style("#0072B2", (12, 3)),
    "signal 2": Style("#D0403A", (10, 3, 2, 3)),
    "signal 3": Style("#A89F00", (5, 3)),
    "signal 4": Style("#56B4E9", (14, 3, 2, 3, 2, 3)),
    "signal 5": Style("#B05AC4", (2, 3)),
}
# For a family of curves, in the order of their parameter. The ends of viridis are left out, as
# they vanish on a dark or a light page.
_SHADES = ("#5B3A9B", "#44519C", "#33699A", "#268290", "#1F9E89", "#46B96E", "#86C440", "#CDBE1B")
STYLES |= {f"shade {i}": Style(colour, width=1.8) for i, colour in enumerate(_SHADES)}
# For measured curves, whose points also have a marker each.
_MEASURED = ("#009E73", "#0072B2", "#D0403A", "#A89F00", "#56B4E9", "#B05AC4", "#A6761D", "#808080")
STYLES |= {f"measured {i}": Style(colour, width=2) for i, colour in enumerate(_MEASURED)}
# For subjects: Okabe and Ito's own, without their yellow, which fades on white. Seven colours and
# eight markers repeat together only after 56 subjects.
_SUBJECTS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#808080")
SUBJECT_STYLES = {
    f"subject {i}": Style(colour, dash, 2)
    for i, (dash, colour) in enumerate(product(((), (8, 3), (2, 2)), _SUBJECTS))
}
STYLES |= SUBJECT_STYLES
# For the behaviours on a map. They stand out against viridis, and on a light or a dark page.
_BEHAVIOURS = ("#D55E00", "#56B4E9", "#CC79A7", "#E69F00", "#8C7AE6", "#A6761D")
_DASHES = ((), (9, 3), (3, 2)) * 2
STYLES |= {f"behaviour {i}": Style(c, _DASHES[i], 3) for i, c in enumerate(_BEHAVIOURS)}

MARKERS = (
    "circle",
    "square",
    "triangle",
    "diamond",
    "inverted_triangle",
    "star",
    "plus",
    "hex",
)
