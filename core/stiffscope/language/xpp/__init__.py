"""XPPAUT's .ode files, turned into model text."""

from stiffscope.language.xpp.definitions import is_xpp, with_tables_listed
from stiffscope.language.xpp.translator import translate_xpp, xpp_to_text

__all__ = ["is_xpp", "translate_xpp", "with_tables_listed", "xpp_to_text"]
