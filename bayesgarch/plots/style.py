"""The colours and axes that every chart shares. Matplotlib's global settings are left alone."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is faint on white:
# blue, vermilion, green, purple, orange, sky blue, black.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# For what a chart is read against: observed data, bands, zero lines.
GREY = "#767676"


def axes(ax: "Axes | None" = None, *, figsize: tuple[float, float] = (8.0, 4.0)) -> "Axes":
    """Return `ax`, or new axes of `figsize` inches, without top and right spines."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=figsize, layout="constrained")
        ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def tint(colour: str, strength: float) -> tuple[float, ...]:
    """Mix a colour with white. Unlike a transparent fill, it looks the same in the legend."""
    from matplotlib.colors import to_rgb

    return tuple(1 - strength * (1 - channel) for channel in to_rgb(colour))


def literal(text: object) -> str:
    """Return a user's label in a form that Matplotlib prints as it is, never as mathematics."""
    return str(text).replace("$", r"\$")
