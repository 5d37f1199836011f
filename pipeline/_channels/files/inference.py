"""The layouts that need no saying, and the choices offered for all others."""

from itertools import permutations

from pipeline._channels.files.layout import ORDER, PART, Axes, arrange
from pipeline._channels.files.overrides import override
from pipeline._channels.files.selection import Selection
from pipeline._channels.files.variables import shape_text
from solvers._internal import MAX_RECEIVE_ANTENNAS, MAX_TRANSMIT_ANTENNAS

_MATLAB_ORDER = ("rx", "tx", "realization")
# A longer row may well run over realizations, as in a 4×100 array of single-antenna users.
_PLAIN_COLUMNS = 16


def infer_axes(ir: Selection, er: Selection) -> tuple[Axes, Axes]:
    """Both links' axes, or a ValueError that lists the possible readings."""
    if ir.variable.axes and er.variable.axes:
        return ir.variable.axes, er.variable.axes
    plain = not any(
        link.variable.blocks > 1 or link.variable.doubt or link.selector.by_axis
        for link in (ir, er)
    )
    shapes = [link.values.shape for link in (ir, er)]
    if plain and {len(shape) for shape in shapes} <= {1, 2} and not ir.cell_axes + er.cell_axes:
        axes = _matrix_axes(*((1, *shape)[-2:] for shape in shapes))
        if axes:
            first, second = (axes if len(shape) == 2 else ("tx",) for shape in shapes)
            return first, second
    if plain and {len(shape) for shape in shapes} == {3} and (axes := _stack_axes(ir, er)):
        return axes, axes
    raise ValueError(_ambiguous(ir, er))


def _matrix_axes(ir: tuple[int, ...], er: tuple[int, ...]) -> Axes | None:
    """A matrix is rx × tx as in y = Hx, unless its shape speaks against that."""
    (rows_ir, columns_ir), (rows_er, columns_er) = ir, er
    if columns_ir != columns_er:
        return ("tx", "rx") if rows_ir == rows_er >= max(columns_ir, columns_er) else None
    if min(rows_ir, rows_er) > columns_ir or max(rows_ir, rows_er) > MAX_RECEIVE_ANTENNAS:
        return None
    if rows_ir != rows_er or rows_ir in (1, columns_ir) or columns_ir <= _PLAIN_COLUMNS:
        return ("rx", "tx")
    return None


def _stack_axes(ir: Selection, er: Selection) -> Axes | None:
    """Three axes, if the realizations can be told from the antennas."""
    a, b = ir.values.shape, er.values.shape
    if ir.cell_axes or er.cell_axes:
        matrix = _matrix_axes(a[1:], b[1:]) if ir.cell_axes == er.cell_axes == 1 else None
        return ("realization", *matrix) if matrix else None
    for last in (False, True):
        count, rest = (a[2], slice(0, 2)) if last else (a[0], slice(1, 3))
        if count != b[2 if last else 0] or count <= max(a[rest] + b[rest]):
            continue
        customary = ir.variable.matlab == er.variable.matlab == last
        evident = count > MAX_RECEIVE_ANTENNAS or a != b
        matrix = _matrix_axes(a[rest], b[rest])
        if matrix and (count > MAX_TRANSMIT_ANTENNAS or (customary and evident)):
            return (*matrix, "realization") if last else ("realization", *matrix)
    return None


def _ambiguous(ir: Selection, er: Selection) -> str:
    shapes = " and ".join(
        f"{link.label} ({link.link.upper()}) is {_shape(link)}" for link in (ir, er)
    )
    if max(ir.values.ndim, er.values.ndim) > 3 or ir.selector.by_axis or er.selector.by_axis:
        return f"{shapes}. Name every axis, and pick along the extra ones. {example(ir, er)}"
    readings = _readings(ir, er)
    lines = [f"  {words}   # {sizes}" for sizes, words in readings]
    if readings and ir.values.shape != er.values.shape:
        lines.append("Any other reading gives the links unequal n_tx or realizations.")
    if ir.values.ndim == 2 and not ir.variable.matlab:
        lines.append(
            "If the table holds many matrices, one below another or one a row, split it. For 2×4 "
            f"matrices: {override('shape', (-1, 2, 4))} {override('axes', ORDER)}"
        )
    if ir.values.ndim == 2 and ir.values.dtype.kind != "c" and ir.values.shape[1] % 2 == 0:
        lines.append(
            "If its columns are real and imaginary parts in turn: "
            f"{override('shape', (-1, ir.values.shape[1] // 2, 2))} "
            f"{override('axes', ('rx', 'tx', PART))}"
        )
    if readings:
        return "\n".join([f"{shapes}, which leaves the layout open. Add one of:", *lines])
    return "\n".join(
        [
            f"{shapes}. These do not match: the links need equally many transmit antennas (at most "
            f"{MAX_TRANSMIT_ANTENNAS}) and realizations, and at most {MAX_RECEIVE_ANTENNAS} "
            "receive antennas. If they are laid out differently, set channel.axes and "
            "channel.er_axes.",
            *lines,
        ]
    )


def _shape(link: Selection) -> str:
    text = shape_text(link.values.shape)
    if link.variable.blocks > 1:
        return f"{text} in {link.variable.blocks} blocks between blank lines"
    if link.variable.doubt:
        return f"{text} ({link.variable.doubt})"
    return f"{text} (cells first)" if link.cell_axes else text


def _readings(ir: Selection, er: Selection) -> list[tuple[str, str]]:
    """The sizes and the overrides of each naming under which the links match."""
    readings = []
    for axes_ir in _namings(ir):
        for axes_er in _namings(er):
            alike = [a for a in axes_ir if a in axes_er] == [a for a in axes_er if a in axes_ir]
            if not alike or (axes_ir != axes_er and ir.values.ndim == er.values.ndim):
                continue
            (count, n_ir, n_tx), other = arrange(ir, axes_ir).shape, arrange(er, axes_er).shape
            fits = max(n_ir, other[1]) <= MAX_RECEIVE_ANTENNAS and n_tx <= MAX_TRANSMIT_ANTENNAS
            if fits and (count, n_tx) == other[::2]:
                words = override("axes", axes_ir)
                words += "" if axes_er == axes_ir else " " + override("er_axes", axes_er)
                sizes = f"realizations={count}, n_tx={n_tx}, n_ir={n_ir}, n_er={other[1]}"
                readings.append((sizes, words))
    return readings


def _namings(link: Selection) -> list[Axes]:
    if link.variable.axes:
        return [link.variable.axes]
    order = _MATLAB_ORDER if link.variable.matlab or link.values.ndim < 3 else ORDER
    namings = [axes for axes in permutations(order, link.values.ndim) if "tx" in axes]
    if link.variable.blocks > 1 and link.values.shape == link.variable.shape:
        return [ORDER, ("realization", "tx", "rx"), *namings]
    if link.cell_axes:
        return [axes for axes in namings if axes[0] == "realization" and link.cell_axes == 1]
    return namings


def example(ir: Selection, er: Selection) -> str:
    """Overrides that fit an array with extra axes; the user corrects the names."""
    shape, cells = ir.values.shape, ir.cell_axes
    given = list(dict.fromkeys([*ir.selector.by_axis, *er.selector.by_axis]))
    same = ir.label == er.label and not given
    count = max(len(shape) - 2, len(given))
    names = given + ["user"] * same
    names += ["realization"] * (len(names) < count and "realization" not in names)
    names += [f"extra{i}" for i in range(1, count - len(names) + 1)]
    axes = ["rx", "tx", *names] if ir.variable.matlab and not cells else [*names, "rx", "tx"]
    words = [override("axes", axes)]
    for link, user in ((ir, 0), (er, min(1, shape[axes.index("user")] - 1) if same else 0)):
        picks = [f"user={user}"] * same + [f"{n}=0" for n in names if n.startswith("extra")]
        label = f"{link.label}[{','.join(picks)}]" if picks else link.label
        words.append(override(link.link, label))
    return f"For example, if the axes are {', '.join(axes)}:\n  {' '.join(words)}"
