"""How every figure looks."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#666666",
)  # fmt: skip
SOLVERS: dict[str, dict[str, Any]] = {
    "monte_carlo": {"color": BLUE, "linestyle": "-"},
    "pde": {"color": ORANGE, "linestyle": "--"},
    "exact": {"color": "black", "linestyle": ":"},
    "basin": {"color": RED, "linestyle": "-."},
    "picard": {"color": GREEN, "linestyle": "-."},
    "robust": {"color": PURPLE, "linestyle": "--"},
    "kushner": {"color": SKY, "linestyle": ":"},
    "feynman_kac": {"color": GREY, "linestyle": "-"},
}
METRICS = {
    "density_l1": ("density (L1)", BLUE, "o"),
    "mean": ("mean", ORANGE, "s"),
    "log_mass": ("log mass", GREEN, "^"),
}
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "text.usetex": False,
}


def styled() -> Any:
    """The context in which to make and save figures."""
    return matplotlib.rc_context(_SETTINGS)


class StyledFigure(Figure):
    """Keeps its look in a user's hands, and shows itself in a notebook with no need of pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = (3.7, 2.9)
) -> tuple[Figure, list[Axes]]:
    columns = 2 if (count, columns) == (4, 3) else min(count, columns)
    rows = -(-count // columns)
    figure = StyledFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def rendered(figure: Figure, form: str, dpi: int = 160) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # a user's name may have letters the font lacks
        figure.savefig(content, format=form, dpi=dpi)
    return content.getvalue()


def text(name: object) -> str:
    """A user's name, which Matplotlib must read neither as mathematics nor as a hidden label."""
    escaped = str(name)[:60].replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
