"""The look of every figure. Colours are Okabe and Ito's, which colour-blind readers tell apart."""

from typing import Any

BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, YELLOW, INK = "#56B4E9", "#D55E00", "#F0E442", "#222222"
GREY, PALE, GRID = "#767676", "#B8B8B8", "#E8E8E8"
BAND = "rgba(0,114,178,0.18)"

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK)
FILLS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW)
DASHES = ("solid", "dash", "dot", "dashdot")
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x", "triangle-down")
PATTERNS = ("", "/", ".", "x")

DIVERGING = [[0, "#8F3A00"], [0.25, "#F0A860"], [0.5, "#FAFAFA"], [0.75, "#6FB1D8"], [1, "#003F66"]]
SEQUENTIAL = [[0, "#F4F9FC"], [0.5, "#6FB1D8"], [1, "#003F66"]]

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "linecolor": PALE,
    "zerolinecolor": PALE,
    "zerolinewidth": 1,
    "ticklabelstandoff": 3,
    "exponentformat": "power",
    "title": {"standoff": 8, "font": {"size": 12}},
    "tickfont": {"size": 11},
}
TEMPLATE: dict[str, Any] = {
    "layout": {
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "colorway": COLOURS,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 8, "r": 16, "t": 12, "b": 8},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1, "align": "left"},
        "legend": {
            "orientation": "h",
            "traceorder": "grouped",  # a group for each name flows like text; "normal" makes a grid
            "tracegroupgap": 0,
            "x": 0,
            "yref": "container",
            "yanchor": "top",
            "bgcolor": "rgba(0,0,0,0)",
            "font": {"size": 11},
        },
        "xaxis": {**_AXIS, "showline": True},
        "yaxis": _AXIS,
    }
}


def stroke(position: int) -> dict[str, Any]:
    """The colour of the line at `position`, with dashes once the colours run out."""
    lap, place = divmod(position, len(COLOURS))
    return {"color": COLOURS[place], "dash": DASHES[lap % len(DASHES)]}


def fill(position: int) -> tuple[str, str]:
    """The colour of the area at `position`, and its hatching once the colours run out."""
    lap, place = divmod(position, len(FILLS))
    return FILLS[place], PATTERNS[lap % len(PATTERNS)]
