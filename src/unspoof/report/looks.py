"""How each state, verdict and solution looks: by colour, and by a shape that needs no colour."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Look:
    """The hues follow Okabe and Ito's, darkened until they can be read as text on white."""

    colour: str
    tint: str
    """For a background."""
    glyph: str
    symbol: str
    hatch: str
    """Plotly's names of a marker and of a bar's pattern."""


_SOUND = Look("#00735c", "#e6f4ef", "●", "circle", "")
LOOKS = {
    "spoofed": Look("#c2340a", "#fdeee8", "✕", "x-thin", "/"),
    "suspect": Look("#946200", "#fdf4dc", "▲", "triangle-up", "."),
    "unverified": Look("#5f6b7c", "#eef0f4", "◇", "diamond-open", ""),
    "clear": _SOUND,
    "authentic": _SOUND,
    "trusted": _SOUND,
}


def look_rules() -> str:
    """CSS with a class for each word, which sets the variables that `assets/style.css` uses."""
    return "".join(
        f'.{word}{{--colour:{look.colour};--tint:{look.tint};--glyph:"{look.glyph}"}}\n'
        for word, look in LOOKS.items()
    )
