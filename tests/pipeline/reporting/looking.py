"""What a reader sees in a figure, a terminal and the exported files."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.text import Text
from scipy.io import loadmat

from pipeline import analysis, report


def texts(figure):
    figure.draw_without_rendering()
    return [text.get_text().strip().replace("\n", " ") for text in figure.findobj(Text)]


def legend(figure):
    return [text.get_text().strip().replace("\n", " ") for text in figure.legends[0].texts]


def curves(axes):
    return [line for line in axes.lines if line.get_linestyle() != "None"]


def reported(capsys, *arguments):
    """The exit status of the report command, and its output on one line."""
    status = report._main([str(argument) for argument in arguments])
    return status, " ".join("".join(capsys.readouterr()).split())


def in_exports(table):
    """The words of a table's CSV, LaTeX and MATLAB files."""
    for suffix in ("csv", "tex", "mat"):
        analysis.export(table, f"table.{suffix}")
    return written_words(Path("table"))


def written_words(stem):
    notes = loadmat(stem.with_suffix(".mat"), squeeze_me=True)["notes"]
    return {
        "csv": " | ".join(pd.read_csv(stem.with_suffix(".csv"), keep_default_na=False).notes),
        "tex": stem.with_suffix(".tex").read_text("utf-8"),
        "mat": " ".join(map(str, np.ravel(notes))),
    }
