"""The look of the page, in light and dark."""

_HEADER_COLOUR = "#20446B"
_TABLET = "@media (max-width: 1100px)"

_SHARED = {
    # Roboto misplaces the tilde of τ̃.
    "typography": {"fontSize": 13.5, "fontFamily": "Arial, Helvetica, sans-serif"},
    "components": {
        "MuiTooltip": {
            "defaultProps": {
                "disableInteractive": True,
                "slotProps": {"popper": {"placement": "bottom"}},
            },
            "styleOverrides": {
                "tooltip": {"width": "max-content", "maxWidth": 230, "fontSize": 13}
            },
        }
    },
}
THEME = {
    "light": {"palette": {"primary": {"main": _HEADER_COLOUR}}} | _SHARED,
    "dark": {"palette": {"primary": {"main": "#8DBDF0"}}} | _SHARED,
}
PAGE_STYLE = {
    "& .MuiAppBar-root": {"background": _HEADER_COLOUR, "color": "#fff"},
    _TABLET: {"& .title": {"display": "none"}},
}
TABS_STYLE = {
    _TABLET: {"maxWidth": "calc(100vw - 205px)"},
    "& .MuiTab-root": {
        "color": "#ffffffd9",
        "textTransform": "none",
        "fontSize": 16,
        "minWidth": 0,
        "px": 1.5,
        _TABLET: {"fontSize": 14, "px": 0.6},
    },
    "& .MuiTab-root.Mui-selected": {"color": "#fff"},
    "& .MuiTabs-indicator": {"backgroundColor": "#fff", "height": 3},
}
PANEL_TABS_STYLE = {
    "minHeight": 38,
    "& .MuiTab-root": {
        "textTransform": "none",
        "fontSize": 15,
        "minWidth": 0,
        "minHeight": 38,
        "px": 1.2,
        "py": 0,
    },
}
HEADER_BUTTON_STYLE = {
    "color": "#fff",
    "borderColor": "#fff8",
    "textTransform": "none",
    "&:hover": {"backgroundColor": "#fff2"},
    _TABLET: {"& .MuiButton-startIcon": {"display": "none"}, "px": 0.5},
}
