"""A report: the tables and the figure of one sweep or several, from one state of each store."""

from __future__ import annotations

import hashlib
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from pipeline._reporting import caveats, ledger
from pipeline._reporting.exports.writers import FORMATS
from pipeline._reporting.figures import choice
from pipeline._reporting.figures.floor_plan import floor_plan, has_positions
from pipeline._reporting.request import Request
from pipeline._reporting.statistics import subset
from pipeline._reporting.statistics.blockwise import frozen, state_of
from pipeline._reporting.statistics.distributions import outage_probability
from pipeline._reporting.statistics.joining import Sweeps, aligned
from pipeline._reporting.statistics.means import paired_difference
from pipeline._reporting.statistics.quantities import average
from pipeline._reporting.statistics.recorded import solver_labels
from pipeline._reporting.vocabulary import Names
from pipeline._reporting.wording import listed, printable
from pipeline._store import files, reading
from pipeline._study.figure import FigureSettings

_ATTEMPTS = 3
_SCENE = "figure-scene"
_SELECTION_LETTERS = 60


@dataclass(frozen=True)
class Origin:
    """What a report was made from, to tell at writing whether a later one has come between."""

    folders: tuple[Path, ...]
    state: str
    earlier: ledger.Ledger


@dataclass(frozen=True)
class Report:
    request: Request
    source: Origin
    tables: Mapping[str, xr.Dataset]
    figure: Figure
    figure_stem: str
    captions_apart: bool  # whether the figures leave their small print to a text file
    narrowing: tuple[str, ...]  # the arguments that select what the latest command asked for
    ending: str  # of the files' stems, so that a selection never replaces the whole sweep's files
    scene: Figure | None = None  # where the nodes have positions
    written: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()  # earlier files that the store has outgrown

    @property
    def destination(self) -> Path:
        return self.request.output or self.source.folders[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(caveats.warnings(self.tables["summary"], str))

    def file_name(self, stem: str, suffix: str) -> str:
        return stem + self.ending + suffix

    def write(self, attempts: int = _ATTEMPTS) -> Report:
        """Write the files, and return the report that they hold.

        That is a fresh one if a report of a later state was written while this one was made.
        """
        folder, is_home = self.destination, _is_home(self.destination, self.source.folders)
        contents = self._contents()
        if is_home and attempts > 1 and self._is_superseded():
            return make(self.source.folders, self.request).write(attempts - 1)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            files.write_file(folder / name, content, folder, sync_folder=False)
        removed = ledger.enter(folder, self.source.state, contents) if is_home else []
        return replace(self, written=tuple(contents), removed=tuple(removed))

    def _contents(self) -> dict[str, bytes]:
        contents, name = {}, self.file_name
        for stem, figure in ((self.figure_stem, self.figure), (_SCENE, self.scene)):
            if figure is None:
                continue
            for suffix in ledger.FIGURE_SUFFIXES:
                figure.savefig(image := io.BytesIO(), format=suffix[1:])
                contents[name(stem, suffix)] = image.getvalue()
            if self.captions_apart and (caption := getattr(figure, "caption", "")):
                contents[name(stem, ".txt")] = f"{caption}\n".encode()
        for stem, table in self.tables.items():
            contents |= {name(stem, end): FORMATS[end](table) for end in ledger.TABLE_SUFFIXES}
        # Under a goal the rates repeat their target, and the table for a paper is the answer's.
        if (answer := self.tables["summary"].attrs["answer"]) != "secrecy_rate":
            contents[name("summary", ".tex")] = contents[name(f"summary-{answer}", ".tex")]
        return contents

    def _is_superseded(self) -> bool:
        now = ledger.Ledger.read(self.destination)
        return now != self.source.earlier and now.state != self.source.state


def make(folders: Sequence[Path], request: Request) -> Report:
    homes = _homes(folders)
    # A running sweep swaps its store when an axis grows.
    with suppress(files.ReplacedError):
        return _make(homes, request)
    return _make(homes, request)


def check_labels(folders: Sequence[Path], labels: Mapping[str, str]) -> None:
    """Refuse a label that names nothing in any of the folders."""
    try:
        stored = {folder.resolve().name: reading.open_results(folder) for folder in _homes(folders)}
    except (ValueError, OSError):
        return  # That folder's own report says why it cannot be read.
    if sentences := choice.unknown_labels(stored, labels):
        raise ValueError(" ".join(sentences))


def _homes(folders: Sequence[Path]) -> tuple[Path, ...]:
    return tuple(f.parent if f.name == files.RESULTS else f for f in map(Path.expanduser, folders))


def _make(folders: tuple[Path, ...], request: Request) -> Report:
    output = request.output
    if output and files.current_store(output) and not _is_home(output, folders):
        raise ValueError(f"{output} holds a sweep, with reports of its own. Name another --output.")
    earlier = ledger.Ledger.read(folders[0])
    stored = {folder.resolve().name: frozen(reading.open_results(folder)) for folder in folders}
    sweeps = _selected(stored, request)
    settings = choice.settled(sweeps, request.figure)
    selection = _selection(stored, request)
    drawn = choice.figure_table(sweeps, settings).assign_attrs(selection=selection)
    figure = choice.draw(sweeps, drawn, settings, request.notes)
    tables = _tables(sweeps, request, settings, drawn)
    whole = next(iter(stored.values()))
    is_whole = len(folders) == 1 and not selection
    is_kept_apart = output is not None and not _is_home(output, folders)
    scene = None
    if is_whole and has_positions(whole):
        scene = floor_plan(whole, Names(settings.labels, {}), request.notes, bool(settings.journal))
    return Report(
        request=request,
        source=Origin(folders, state_of(whole), earlier),
        tables={
            stem: choice.labelled(table, settings.labels).assign_attrs(selection=selection)
            for stem, table in tables.items()
        },
        figure=figure,
        figure_stem=_figure_stem(choice.own_settings(sweeps.first), request.figure, settings),
        captions_apart=bool(settings.journal or not request.notes),
        narrowing=tuple(subset.latest_request(whole)) if is_whole else (),
        ending=_ending(request) if selection and not is_kept_apart else "",
        scene=scene,
    )


def _selected(stored: dict[str, xr.Dataset], request: Request) -> Sweeps:
    subset.check_names(list(stored.values()), request.solvers, list(request.where))
    cells = aligned({name: subset.at_values(data, request.where) for name, data in stored.items()})
    chosen = {}
    for name, results in cells.items():
        labels = [s for s in dict.fromkeys(request.solvers) if s in solver_labels(results)]
        if request.solvers and not labels:
            raise ValueError(
                f"{name} has none of the solvers {list(request.solvers)}. Leave it out."
            )
        if request.common:
            results = cells[name] = subset.on_common_draws(
                results, labels or solver_labels(results)
            )
        chosen[name] = results.sel(solver=labels) if labels else results
    return Sweeps(chosen, cells)


def _selection(stored: dict[str, xr.Dataset], request: Request) -> str:
    """What was selected, in words for every file. Empty for the whole of the sweeps."""
    parts = [f"{key}={','.join(map(str.strip, texts))}" for key, texts in request.where.items()]
    labels = {label for results in stored.values() for label in solver_labels(results)}
    if 0 < len(chosen := set(request.solvers)) < len(labels):
        parts.append(f"{len(chosen)} of the {len(labels)} solvers")
    if request.common:
        parts.append("the realizations in which either all solvers shown have a design or none has")
    return printable(listed(parts)) if parts else ""


def _ending(request: Request) -> str:
    """Such as -power_dbm_20-gsvd. A hash follows where that had to be cut short or respelt."""
    words = [f"{key}_{'_'.join(texts)}" for key, texts in request.where.items()]
    exact = "-".join([*words, *request.solvers, *["common"] * request.common])
    safe = re.sub(r"[^a-z0-9_.-]", "_", exact.lower())[:_SELECTION_LETTERS]
    digest = hashlib.sha256(exact.encode(errors="replace")).hexdigest()[:6]
    return f"-{exact}" if safe == exact else f"-{safe}-{digest}"


def _tables(
    sweeps: Sweeps, request: Request, settings: FigureSettings, drawn: xr.Dataset
) -> dict[str, xr.Dataset]:
    tables = {"summary": sweeps.summary}
    if "quantity" not in drawn.attrs:
        tables[str(settings.kind)] = drawn
    elif drawn.attrs["quantity"] != "secrecy_rate":
        tables[_file_name("summary", _of_y(drawn.attrs["quantity"], settings))] = drawn
    answer = sweeps.summary.attrs["answer"]
    if answer != "secrecy_rate" and f"summary-{answer}" not in tables:
        tables[f"summary-{answer}"] = sweeps.table(lambda results: average(results, answer))
    if pair := request.difference:
        everything = Sweeps(sweeps.unselected, sweeps.unselected)
        tables["difference"] = everything.table(lambda results: paired_difference(results, *pair))
    if levels := request.thresholds:
        tables["outage"] = sweeps.table(lambda results: outage_probability(results, levels))
    return tables


def _figure_stem(own: FigureSettings, asked: FigureSettings, settled: FigureSettings) -> str:
    """`figure` is the sweep's own, and any other is named for what differs."""
    y = _of_y(settled.y, settled) if settled.y else None
    axes = [y if (own.y and _of_y(own.y, own)) != y else None, asked.x]
    is_implied = settled.kind == own.kind or (settled.kind == "auto" and any(axes))
    return _file_name("figure", *filter(None, [None if is_implied else settled.kind, *axes]))


def _of_y(name: str, settings: FigureSettings) -> str:
    return f"outage_at_{settings.threshold:g}" if name == "outage" else name


def _file_name(*words: str) -> str:
    return "-".join(re.sub(r"[^\w.]", "_", word)[:60] for word in words)


def _is_home(destination: Path, folders: Sequence[Path]) -> bool:
    return len(folders) == 1 and destination.resolve() == folders[0].resolve()
