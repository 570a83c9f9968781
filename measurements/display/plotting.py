"""The look that all plots share. No pyplot, so no window, and no trace in a user's notebook."""

import base64
import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from gsc_lab.files.atomic import atomic_path

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#8c6d31")
BLUE, ORANGE, GREEN = COLOURS[:3]
INK, GREY, PALE = "#1f2933", "#8a949e", "#e6e9ed"
DETUNINGS = ("ε12", "ε23", "ε34")

_drawing = threading.RLock()

_WIDTH_IN = 10.0
_MARGIN = 1.15
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "gsc-lab",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this, by one thread at a time, as Matplotlib needs."""
    with _drawing:
        usual = _settings()
        matplotlib.style.use(["default", _STYLE])
        ours = _settings()
        try:
            yield
        finally:
            # Not ``style.context``, which would also undo what another thread has set since.
            now = _settings()
            matplotlib.rcParams.update(
                {key: usual[key] for key in usual if now[key] == ours[key] != usual[key]}
            )


def _settings() -> dict[Any, Any]:
    # Asking for the backend would choose one.
    return {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}


class _ShownInNotebooks(Figure):
    """IPython draws a plain figure only once pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        with house_style():
            self.savefig(png := io.BytesIO(), format="png", dpi=100)
        return png.getvalue()


def new_figure(
    height_in: float, rows: int = 1, columns: int = 1, top_in: float = 0.45, **grid: Any
) -> tuple[Figure, NDArray[Any]]:
    """With fixed margins, since automatic layout takes longer than all the drawing."""
    figure = _ShownInNotebooks(figsize=(_WIDTH_IN, height_in))
    margins = {"left": 0.08, "right": 0.985, "bottom": 0.5 / height_in, "wspace": 0.22}
    spacing = margins | {"top": 1 - top_in / height_in} | grid
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing)


def legend_on_top(figure: Figure, axes: Axes, more: Sequence[Any] = ()) -> None:
    handles = [*axes.get_legend_handles_labels()[0], *more]
    columns = len(handles) if len(handles) <= 8 else math.ceil(len(handles) / 2)
    figure.legend(handles=handles, loc="upper right", ncols=columns, columnspacing=1.4)


def in_decades(axes: Axes, which: str = "y") -> None:
    """A logarithmic axis that ends just beyond powers of ten. Call it after plotting."""
    axis = getattr(axes, f"{which}axis")
    highest = axis.get_data_interval()[1]
    lowest, highest = (axis.get_minpos(), highest) if 0 < highest < math.inf else (0.1, 1)
    ends = math.floor(math.log10(lowest)), math.ceil(math.log10(highest))
    axes.set(**{f"{which}lim": (10.0 ** ends[0] / _MARGIN, 10.0 ** ends[1] * _MARGIN)})
    axes.set(**{f"{which}scale": "log"})
    axis.set_major_locator(LogLocator(numticks=10))
    axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_locator(NullLocator())


def count_along(axes: Axes, label: str, last: int, first: int = 1) -> None:
    axes.set(xlabel=label, xlim=(first - 0.5, last + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))


def data_uri(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode("ascii")


def save_png(figure: Figure, path: Path) -> Path:
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format="png", dpi=130)
    return path


def _power_of_ten(value: float, _position: int) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"
