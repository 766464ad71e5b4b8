"""XPPAUT's .ode files, turned into model text.

`array_lines` joins and expands the lines, which hold `definitions` and `value_lists`. The
`translator` rewrites their `formulas`, with `scoping` for the names and `remarks` for the user.
"""

from stiffscope.language.xpp.definitions import is_xpp, with_tables_listed
from stiffscope.language.xpp.translator import translate_xpp, xpp_to_text

__all__ = ["is_xpp", "translate_xpp", "with_tables_listed", "xpp_to_text"]
