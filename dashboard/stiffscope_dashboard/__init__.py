"""The Stiffscope dashboard. This file lists the public API.

Worker processes import this package too, so the UI libraries load only on use.
"""

from typing import Any

from stiffscope import Problem

__all__ = ["create_app"]


def create_app(problem: Problem | None = None) -> Any:
    """The dashboard as a Panel page, for one visitor."""
    from stiffscope_dashboard.app import App

    return App(problem).page
