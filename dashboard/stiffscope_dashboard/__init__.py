"""The Stiffscope dashboard. This file lists the public API.

Worker processes import this package too, so the UI libraries load only on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stiffscope_dashboard.app import create_app
    from stiffscope_dashboard.export.page.saving import save_page
    from stiffscope_dashboard.notebook import (
        plot_contrast,
        plot_convergence,
        plot_design,
        plot_fit,
        plot_lesson,
        plot_map,
        plot_solution,
        plot_surfaces,
        plot_what_if,
    )

__all__ = [
    "create_app",
    "plot_contrast",
    "plot_convergence",
    "plot_design",
    "plot_fit",
    "plot_lesson",
    "plot_map",
    "plot_solution",
    "plot_surfaces",
    "plot_what_if",
    "save_page",
]
# All others are in `notebook`.
_MODULES = {"create_app": "app", "save_page": "export.page.saving"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'notebook')}"), name)
