"""Draw docs/images/nodes.png, the README's diagram of S, R and D."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"

figure, axes = plt.subplots(figsize=(8, 3.3))
axes.set(xlim=(0, 16), ylim=(0, 6.6), aspect="equal")
axes.axis("off")


def node(x: float, y: float, width: float, name: str, job: str) -> None:
    corner = (x - width / 2, y - 0.8)
    axes.add_patch(FancyBboxPatch(corner, width, 1.6, "round,pad=0.1", facecolor="#EAF3F9", edgecolor=BLUE))
    axes.text(x, y + 0.45, name, ha="center", va="center", weight="bold", size=11)
    axes.text(x, y - 0.3, job, ha="center", va="center", size=9)


def arrow(start: tuple, end: tuple, colour: str = BLUE, dashes: str = "-", bend: float = 0) -> None:
    style = {"arrowstyle": "-|>", "mutation_scale": 14, "linewidth": 1.5}
    curve = f"arc3,rad={bend}"
    axes.add_patch(
        FancyArrowPatch(start, end, color=colour, linestyle=dashes, connectionstyle=curve, **style)
    )


def label(x: float, y: float, text: str, colour: str = BLUE, align: str = "center") -> None:
    axes.text(x, y, text, color=colour, ha=align, va="center", size=9)


node(1.8, 1.1, 3.2, "Source S", "sends data")
node(8, 4.2, 4.4, "Relay R", "harvests energy, decodes\nand forwards in full duplex")
node(14.1, 1.1, 3.4, "Destination D", "decodes; its warden\nlooks for the overlay")
arrow((3.5, 1.1), (12.3, 1.1))
label(8, 1.45, "direct link, which fades")
arrow((2.2, 2), (5.7, 4))
label(3.7, 3.3, "data and energy", align="right")
arrow((10.3, 3.7), (13.1, 2))
label(11.5, 2.45, "S's data, when the\ndirect link is weak", align="right")
arrow((10.3, 4.5), (14.4, 2), ORANGE, "--")
label(12.2, 4.05, "covert overlay: R's own\ndata, in some of those slots", ORANGE, "left")
arrow((8.8, 5.1), (7.2, 5.1), GREY, bend=0.9)
label(8, 6.2, "self-interference, of which a share k is left", GREY)
figure.savefig(Path(__file__).parents[1] / "docs/images/nodes.png", dpi=130, bbox_inches="tight")
