"""`panel serve` runs this once, before it listens."""

from stiffscope_dashboard.serving.options import prepare_panel_serve

prepare_panel_serve()
