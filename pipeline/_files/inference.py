"""The orders of axes that the shapes settle, so that the user need not give channel.axes."""

from pipeline._files.advice import Unclear
from pipeline._files.axis_order import Axes, compact
from pipeline._files.guessing import layouts
from pipeline._files.selection import Selection
from pipeline._files.variables import shape_text
from solvers._internal import MAX_RECEIVE_ANTENNAS, MAX_TRANSMIT_ANTENNAS

# A longer row may well run over realizations, as in a 4×100 array of single-antenna users.
_PLAIN_COLUMNS = 16


def infer_axes(ir: Selection, er: Selection) -> tuple[Axes, Axes]:
    """Both links' axes, or an Unclear with the possible readings."""
    ir, er = compact(ir), compact(er)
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
    raise _unclear(ir, er)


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


def _unclear(ir: Selection, er: Selection) -> Unclear:
    shapes = " and ".join(f"{link.label} is {_shape(link)}" for link in (ir, er))
    text = (
        f"{shapes}, which leaves the layout open. Name each axis: realization, rx, tx, receiver, "
        "part (real, then imaginary), or anything else for one that a subscript picks from."
    )
    if ir.values.ndim == 2 and not ir.variable.matlab:
        text += " A table of many matrices needs channel.shape too, as [-1,2,4] for 2×4 ones."
    return Unclear(text, layouts(ir, er), {"axes": ["<AXIS>"] * ir.values.ndim})


def _shape(link: Selection) -> str:
    text = shape_text(link.values.shape)
    if link.variable.blocks > 1:
        return f"{text} in {link.variable.blocks} blocks between blank lines"
    if link.variable.doubt:
        return f"{text} ({link.variable.doubt})"
    return f"{text} (cells first)" if link.cell_axes else text
