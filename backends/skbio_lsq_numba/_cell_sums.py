"""The innermost loops of ``_plain``. Each takes several rows at once, to keep the processor busy.

``column`` gives each tip's row and column. Where rows run short, the last one is read again and
given no weight.
"""

from skbio_lsq._backend_support import Floats, Ints, inlined, lanes, sum_of, unsigned, vectorised


@vectorised
def sum_row(cells: Floats) -> float:
    total = 0.0
    for column in lanes(0, len(cells)):
        total += sum_of(cells[column])
    return total


@vectorised
def sum_squares(cells: Floats) -> float:
    total = 0.0
    for column in lanes(0, len(cells)):
        total += sum_of(cells[column] * cells[column])
    return total


@inlined
def sum_block(matrix: Floats, column: Ints, low: int, high: int, start: int, stop: int) -> float:
    total = 0.0
    is_odd = (stop - start) & 1
    while low < high:
        one = matrix[unsigned(column[unsigned(low)])]
        other = matrix[unsigned(column[unsigned(min(low + 1, high - 1))])]
        i = unsigned(column[unsigned(start)])
        tip = start + is_odd
        of_one, of_other = is_odd * one[i], is_odd * other[i]
        while tip < stop:
            i = unsigned(column[unsigned(tip)])
            j = unsigned(column[unsigned(tip + 1)])
            of_one += one[i] + one[j]
            of_other += other[i] + other[j]
            tip += 2
        total += of_one + (low + 1 < high) * of_other
        low += 2
    return total


@vectorised
def weigh_rows(
    matrix: Floats,
    column: Ints,
    first: int,
    last: int,
    row_share: Floats,
    tip_share: Floats,
    of_tip: Floats,
) -> float:
    """Add each tip's row, weighted by the shares. Returns the like sum of squares."""
    squares = 0.0
    for tip in range(first, last, 4):
        p = unsigned(tip)
        q = unsigned(min(tip + 1, last - 1))
        r = unsigned(min(tip + 2, last - 1))
        s = unsigned(min(tip + 3, last - 1))
        w, x = matrix[unsigned(column[p])], matrix[unsigned(column[q])]
        y, z = matrix[unsigned(column[r])], matrix[unsigned(column[s])]
        has_q = 1.0 * (q > p)
        has_r = 1.0 * (r > q)
        has_s = 1.0 * (s > r)
        by_w = tip_share[p]
        by_x = has_q * tip_share[q]
        by_y, by_z = has_r * tip_share[r], has_s * tip_share[s]
        a = b = c = d = 0.0
        for j in lanes(0, len(matrix)):
            share = row_share[j]
            a, b = a + sum_of(share * w[j]), b + sum_of(share * x[j])
            c, d = c + sum_of(share * y[j]), d + sum_of(share * z[j])
            squares += sum_of(
                share * (by_w * w[j] ** 2 + by_x * x[j] ** 2 + by_y * y[j] ** 2 + by_z * z[j] ** 2)
            )
        of_tip[p] += a
        of_tip[q] += has_q * b
        of_tip[r] += has_r * c
        of_tip[s] += has_s * d
    return squares


@inlined
def weigh_block(
    matrix: Floats,
    column: Ints,
    rows: tuple[int, int],
    columns: tuple[int, int],
    factor: float,
    share: Floats,
    of_tip: Floats,
) -> tuple[float, float]:
    """Σd and Σd², weighted by both shares. Each end of a pair gets ``factor`` times its part."""
    (low, high), (start, stop) = rows, columns
    linear = 0.0
    square = 0.0
    rest = high - (high - low) % 4
    if low < rest:
        linear, square = _weigh_in_fours(
            matrix, column, (low, rest), columns, factor, share, of_tip
        )
    for own in range(unsigned(rest), unsigned(high)):
        cells = matrix[unsigned(column[own])]
        by = factor * share[own]
        total = squares = 0.0
        for tip in range(unsigned(start), unsigned(stop)):
            cell = cells[unsigned(column[tip])]
            total = total + share[tip] * cell
            squares = squares + share[tip] * cell * cell
            of_tip[tip] += by * cell
        of_tip[own] += factor * total
        linear, square = linear + share[own] * total, square + share[own] * squares
    return linear, square


@vectorised
def _weigh_in_fours(
    matrix: Floats,
    column: Ints,
    rows: tuple[int, int],
    columns: tuple[int, int],
    factor: float,
    share: Floats,
    of_tip: Floats,
) -> tuple[float, float]:
    linear = square = 0.0
    for own in range(rows[0], rows[1], 4):
        p = unsigned(own)
        q = unsigned(own + 1)
        r = unsigned(own + 2)
        s = unsigned(own + 3)
        w, x = matrix[unsigned(column[p])], matrix[unsigned(column[q])]
        y, z = matrix[unsigned(column[r])], matrix[unsigned(column[s])]
        by_w = share[p]
        by_x = share[q]
        by_y = share[r]
        by_z = share[s]
        a = b = c = d = 0.0
        for tip in range(unsigned(columns[0]), unsigned(columns[1])):
            j = unsigned(column[tip])
            by = share[tip]
            a = a + by * w[j]
            b = b + by * x[j]
            c = c + by * y[j]
            d = d + by * z[j]
            e = by_w * w[j]
            f = by_x * x[j]
            g = by_y * y[j]
            h = by_z * z[j]
            square += by * (e * w[j] + f * x[j] + g * y[j] + h * z[j])
            of_tip[tip] += factor * ((e + f) + (g + h))
        of_tip[p] += factor * a
        of_tip[q] += factor * b
        of_tip[r] += factor * c
        of_tip[s] += factor * d
        linear += by_w * a + by_x * b + by_y * c + by_z * d
    return linear, square
