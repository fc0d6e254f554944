"""The innermost loops of ``_ordinary``. ``column`` gives each tip's row and column."""

from skbio_lsq._backend_support import Floats, Ints, inlined, lanes, sum_of, unsigned, vectorised


@vectorised
def sum_row(cells: Floats) -> float:
    total = 0.0
    for column in lanes(0, len(cells)):
        total += sum_of(cells[column])
    return total


@vectorised
def sum_squares(matrix: Floats, of_row: Floats) -> float:
    """Over the pairs, and for each row, from one triangle."""
    whole = 0.0
    for row in range(len(of_row)):
        cells = matrix[row]
        total = 0.0
        for column in lanes(0, row):
            square = cells[column] * cells[column]
            total += sum_of(square)
            of_row[column] += square
        of_row[row] = total
        whole += total
    return whole


@inlined
def sum_block(matrix: Floats, column: Ints, block: tuple[int, int, int, int]) -> float:
    """The tips from ``low`` to ``high``, with those from ``start`` to ``stop``.

    Two rows go at once. Where they run short, the last is read again and given no weight.
    """
    low, high, start, stop = block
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
