"""The look of every figure: one column of a two-column paper, legible in greyscale."""

import io
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pipeline._reporting.figures.styles import Style
from pipeline._reporting.vocabulary import literal, wrapped

_SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.labelpad": 2.5,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "lines.linewidth": 1.0,
    "lines.markersize": 4.0,
    "lines.markeredgewidth": 0.8,
    "hatch.linewidth": 0.4,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}

# Inches. Placing panels by these is several times quicker than matplotlib's layout engines.
_COLUMN_WIDTH, _PAGE_WIDTH = 3.5, 7.16
_PANEL_HEIGHT, _STRIP_HEIGHT, _STRIP_GAP = 1.9, 0.45, 0.07
_AXIS_HEIGHT, _PANEL_TITLE_LINE, _PAD = 0.4, 0.16, 0.04
_LETTER_WIDTH, _NOTE_LETTER_WIDTH, _HANDLE_WIDTH = 0.056, 0.038, 0.42
_PANEL_TITLE_LETTERS = 34
_LEGEND_LETTERS = 50
_MOST_COLUMNS = 4


@dataclass(frozen=True)
class Caption:
    title: str
    with_notes: bool
    for_journal: bool  # no title either, and a letter over each of several panels


@dataclass(frozen=True)
class Surround:
    """What stands around the panels, as marked text, and how many strips lie under each."""

    caption: Caption
    legend: Sequence[tuple[str, Style]]
    notes: Sequence[str]
    panel_titles: Sequence[Sequence[str]]
    strips: int = 0
    left_margin: float = 0.56
    right_margin: float = 0.12
    least_height: float = 0  # of a panel, in inches
    has_factor: bool = False  # a power of ten above the vertical axis


class _PaperFigure(Figure):
    """Keeps its look when a user saves it, without touching their matplotlib settings."""

    caption = ""  # the title and the small print, whether or not they are shown

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with paper_style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        self.savefig(image := io.BytesIO(), format="png", dpi=150)
        return image.getvalue()


@contextmanager
def paper_style() -> Iterator[None]:
    """Our settings, for the duration only: a notebook's own figures keep their look."""
    subsetter = logging.getLogger("fontTools")
    level = subsetter.level
    subsetter.setLevel(logging.ERROR)
    try:
        with matplotlib.rc_context(), warnings.catch_warnings():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_SETTINGS)
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        subsetter.setLevel(level)


def new_figure(frame: Surround) -> tuple[Figure, list[list[Axes]]]:
    """The figure, and for each panel its main axes followed by its strips."""
    count = len(frame.panel_titles)
    columns = _columns(frame.panel_titles)
    if frame.caption.for_journal and count > 1:
        frame = replace(frame, panel_titles=[*map(_lettered, range(count), frame.panel_titles)])
    width = _COLUMN_WIDTH if count == 1 else _PAGE_WIDTH
    figure = _PaperFigure(figsize=(width, 10))
    title = literal(frame.caption.title)
    figure.caption = " ".join([f"{title.rstrip('.')}."] * bool(title) + [*frame.notes])
    FigureCanvasAgg(figure)
    inches = figure.dpi_scale_trans

    bottom = _top_of(figure, _add_notes(figure, frame)) if frame.caption.with_notes else 0
    top = bottom + math.ceil(count / columns) * _row_height(frame)
    height = _top_of(figure, _add_legend(figure, frame, top + _PAD)) if frame.legend else top
    if title and not frame.caption.for_journal:
        title = wrapped(title, int(width / _LETTER_WIDTH / 1.15))
        text = figure.text(width / 2, height, title, transform=inches, ha="center", va="bottom")
        text.set_fontsize(9.5)
        height = _top_of(figure, text)
    figure.set_size_inches(width, height)
    _pin_to_figure(figure, top + _PAD)
    return figure, _add_panels(figure, frame, columns, top)


def _pin_to_figure(figure: Figure, legend_bottom: float) -> None:
    """Places in inches would stay behind when a notebook crops the figure, or a user resizes it."""
    width, height = figure.get_size_inches()
    for text in figure.texts:
        x, y = text.get_position()
        text.set(position=(x / width, y / height), transform=figure.transFigure)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0.5, legend_bottom / height), figure.transFigure)


def _top_of(figure: Figure, artist: Artist) -> float:
    return artist.get_window_extent().y1 / figure.dpi + _PAD


def _add_notes(figure: Figure, frame: Surround) -> Artist:
    inches, width = figure.dpi_scale_trans, figure.get_figwidth()
    text = figure.text(_PAD, _PAD, "", transform=inches, va="bottom", size=6.5, color="0.25")
    # Letters differ in width, so the lines are shortened until the longest one fits.
    most = int(width / _NOTE_LETTER_WIDTH)
    for letters in range(most, most // 2, -3):
        text.set_text(wrapped(" ".join(frame.notes), letters))
        if text.get_window_extent().x1 <= (width - _PAD) * figure.dpi:
            break
    return text


def _add_legend(figure: Figure, frame: Surround, bottom: float) -> Legend:
    # The leading space keeps matplotlib from hiding a label that starts with "_".
    labels = [" " + wrapped(label, _LEGEND_LETTERS) for label, _ in frame.legend]
    columns = _legend_columns(labels, figure.get_figwidth())
    legend = _legend(figure, frame, labels, columns, bottom)
    while columns > 1 and legend.get_window_extent().x0 < _PAD * figure.dpi:
        legend.remove()
        legend = _legend(figure, frame, labels, columns := columns - 1, bottom)
    return legend


def _legend(
    figure: Figure, frame: Surround, labels: list[str], columns: int, bottom: float
) -> Legend:
    return figure.legend(
        [
            Patch(**style) if "hatch" in style else Line2D([], [], **style)
            for _, style in frame.legend
        ],
        labels,
        loc="lower center",
        bbox_to_anchor=(figure.get_figwidth() / 2, bottom),
        bbox_transform=figure.dpi_scale_trans,
        ncols=columns,
        frameon=False,
        fontsize=8,
        borderaxespad=0,
        borderpad=0,
        handlelength=2.8,
        handletextpad=0.2,
        columnspacing=1.2,
        labelspacing=0.2,
    )


def _legend_columns(labels: Sequence[str], width: float) -> int:
    """Those of the fewest rows that should fit, going by the number of letters."""
    lengths = [max(map(len, label.splitlines())) for label in labels]
    for rows in range(1, len(labels)):
        columns = np.array_split(lengths, math.ceil(len(labels) / rows))
        if sum(_HANDLE_WIDTH + _LETTER_WIDTH * column.max() for column in columns) <= width:
            return len(columns)
    return 1


def _columns(titles: Sequence[Sequence[str]]) -> int:
    """As many as the last axis has values, if they fit, so that the panels form its grid."""
    values = len({tuple(title[-1:]) for title in titles})
    if 1 < values < len(titles) and values <= _MOST_COLUMNS:
        return values
    return 2 if len(titles) == 4 else min(len(titles), 3)


def _lettered(index: int, title: Sequence[str]) -> list[str]:
    letter = f"({chr(ord('a') + index) if index < 26 else index + 1})"
    return [" ".join([letter, *title[:1]]), *title[1:]]


def _panel_title(settings: Sequence[str]) -> str:
    return "\n".join(wrapped(setting, _PANEL_TITLE_LETTERS) for setting in settings)


def _title_height(frame: Surround) -> float:
    lines = max(len(_panel_title(title).splitlines()) for title in frame.panel_titles)
    return _PAD + max(lines, frame.has_factor) * _PANEL_TITLE_LINE


def _panel_height(frame: Surround) -> float:
    return max(_PANEL_HEIGHT, frame.least_height)


def _row_height(frame: Surround) -> float:
    strips = frame.strips * (_STRIP_GAP + _STRIP_HEIGHT)
    return _title_height(frame) + _panel_height(frame) + strips + _AXIS_HEIGHT


def _add_panels(figure: Figure, frame: Surround, columns: int, top: float) -> list[list[Axes]]:
    width, height = figure.get_size_inches()
    span = width / columns - frame.left_margin - frame.right_margin
    panels: list[list[Axes]] = []
    for index, title in enumerate(frame.panel_titles):
        row, column = divmod(index, columns)
        left = column * width / columns + frame.left_margin
        upper = top - row * _row_height(frame) - _title_height(frame)
        stack: list[Axes] = []
        for level, rise in enumerate([_panel_height(frame), *[_STRIP_HEIGHT] * frame.strips]):
            axes = figure.add_axes(
                (left / width, (upper - rise) / height, span / width, rise / height),
                sharex=stack[0] if stack else None,
                sharey=panels[0][0] if panels and not stack else None,
            )
            axes.tick_params(labelbottom=level == frame.strips)
            stack.append(axes)
            upper -= rise + _STRIP_GAP
        for axis in (stack[0].xaxis, stack[0].yaxis):
            axis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
        stack[0].set_title(_panel_title(title), y=1, pad=3)
        panels.append(stack)
    return panels
