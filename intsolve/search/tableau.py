"""The floating-point linear algebra that chooses preconditioners. No result depends on its accuracy."""

from intsolve.expr.tape import Tape
from intsolve.interval.inline import Floats, as_floats, shift
from intsolve.interval.kernel import helper, kernel
from intsolve.interval.lanes import WIDTH
from intsolve.interval.simd import INF, bits, first_lane, full, lane_numbers, largest, maximum, muladd, select
from intsolve.search.combine import combine
from intsolve.search.work import Model, Tableau

NEGLIGIBLE = 1e-200  # Smaller entries are dropped before they become slow subnormals.


@kernel
def fill_tableau(tape: Tape, model: Model, tableau: Tableau, box: int, scale: Floats) -> None:
    """Make every slack basic, with the unknowns at their centres and in units of `scale`."""
    n, height = tape.n, (model.rows + WIDTH - 1) // WIDTH
    tableau.height, tableau.columns = height, n
    entry = tableau.entry
    for h in range(height):
        for i in range(h * WIDTH, min(model.rows, (h + 1) * WIDTH)):
            model.weight[i] = select(lane_numbers() == i - h * WIDTH, 1.0, 0.0)
        combine(tape, model, box)
        gap, error = model.combined[n], model.combined[n + 1]
        norm = full(0.0)
        for j in range(n):
            entry[j * height + h] = model.combined[j] * (scale[j] if scale[j] < INF else 0.0)
            norm += abs(entry[j * height + h])
        usable = (norm > 0.0) & (norm + abs(gap) + error < INF)
        for j in range(n):
            entry[j * height + h] = select(usable, entry[j * height + h] / norm, 0.0)
        tableau.slack_rows[h] = full(1.0)
        tableau.norm[h] = select(usable, norm, INF)
        tableau.row_value[h] = select(usable, gap / norm, 0.0)
        tableau.row_radius[h] = select(usable, error / norm, INF)
    for j in range(n):
        tableau.column_value[j], tableau.column_radius[j] = 0.0, 1.0
        tableau.column_variable[j], tableau.place[j] = j, -1 - j
    for i in range(height * WIDTH):
        tableau.row_variable[i], tableau.place[n + i] = n + i, i
    tableau.effort += height * (tape.nodes * 0.25 + n * 0.5)


@helper
def move(tableau: Tableau, column: int, step: float) -> None:
    """Add `step` to a nonbasic variable, and let the basic ones follow."""
    entries = shift(tableau.entry, column * tableau.height)
    for h in range(tableau.height):
        tableau.row_value[h] = muladd(entries[h], step, tableau.row_value[h])
    tableau.column_value[column] += step


@kernel
def exchange(tableau: Tableau, row: int, column: int) -> None:
    """Swap the basic variable of `row` with the nonbasic one of `column`. No value changes."""
    height, pivots = tableau.height, tableau.pivot_column
    own = shift(tableau.entry, column * height)
    inverse = 1.0 / as_floats(own)[row]
    top, bottom = height, 0  # Sparse systems leave most of the column zero.
    for h in range(height):
        scaled = own[h] * inverse
        pivots[h] = select(abs(scaled) > NEGLIGIBLE, scaled, 0.0)
        if bits(pivots[h] != 0.0):
            top, bottom = min(top, h), h + 1
    home, in_row = row // WIDTH, lane_numbers() == row % WIDTH
    updated = 0
    for j in range(tableau.columns):
        entries = shift(tableau.entry, j * height)
        factor = as_floats(entries)[row]
        if abs(factor) > NEGLIGIBLE:
            updated += 1
            for h in range(top, bottom):
                entries[h] = muladd(pivots[h], -factor, entries[h])
            entries[home] = select(in_row, -factor * inverse, entries[home])
    for h in range(height):
        own[h] = pivots[h]
    own[home] = select(in_row, inverse, own[home])
    values, radii = as_floats(tableau.row_value), as_floats(tableau.row_radius)
    values[row], tableau.column_value[column] = tableau.column_value[column], values[row]
    radii[row], tableau.column_radius[column] = tableau.column_radius[column], radii[row]
    leaving, entering = tableau.row_variable[row], tableau.column_variable[column]
    tableau.row_variable[row], tableau.column_variable[column] = entering, leaving
    tableau.place[entering], tableau.place[leaving] = row, -1 - column
    tableau.effort += 3.0 + 0.1 * (tableau.columns + updated * (bottom - top))


@kernel
def eliminate(tape: Tape, tableau: Tableau, worth: float) -> int:
    """Gauss-Jordan elimination: make unknowns basic, and return how many.

    An unknown stays nonbasic if its box bounds it better than any row would, that is, if no entry
    exceeds `worth` times its row's error. So singular and non-square systems need no special case.
    """
    free = tableau.pivot_column
    count = 0
    for j in range(tape.n):
        entries = shift(tableau.entry, j * tableau.height)
        best = full(0.0)
        for h in range(tableau.height):
            size, bar = abs(entries[h]), maximum(worth * (tableau.row_radius[h] + 1e-15), 0.0)
            is_slack = tableau.slack_rows[h] > 0.0
            free[h] = select(is_slack & (size > bar), size / (bar + 1e-3), 0.0)
            best = maximum(free[h], best)
        merit = largest(best)
        for h in range(tableau.height if merit > 0.0 else 0):
            hit = bits(free[h] == merit)
            if hit:
                row = h * WIDTH + first_lane(hit)
                move(tableau, j, -as_floats(tableau.row_value)[row] / as_floats(entries)[row])
                exchange(tableau, row, j)
                as_floats(tableau.slack_rows)[row] = 0.0
                count += 1
                break
    return count


@helper
def weigh_rows(model: Model, tableau: Tableau, h: int) -> None:
    """Set the model's weights to the combinations that the tableau's rows in vector `h` stand for."""
    for i in range(model.rows):
        place, norm = tableau.place[tableau.columns + i], as_floats(tableau.norm)[i]
        if place < 0:
            model.weight[i] = tableau.entry[(-1 - place) * tableau.height + h] * (-1.0 / norm)
        elif place // WIDTH == h:
            model.weight[i] = select(lane_numbers() == place % WIDTH, 1.0 / norm, 0.0)
