# Bins weighted points linearly, or sums them by cell. Most loops first find the cells of a whole
# block, which vectorises, and then add to those cells one by one.
#
# A guard cell is an extra cell at either end of an axis, which takes whatever lies beyond the
# others.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, add_pair, clamp, data_or_null, fetch_ahead, multiply_add, prefetch,
#   require

from libc.math cimport floor

cdef enum:
    MAX_AXES = 6  # judgement: the most axes of a lattice or a grid
    MAX_CELLS = 1 << 30  # derived: the index of a cell must fit in a C int
    CACHED_CELLS = 1 << 15  # judgement: a longer table does not stay in cache beside the data


cdef inline Py_ssize_t list_outside(
    const int* cells, Py_ssize_t count, int last, Py_ssize_t start, int64_t* outside
) noexcept nogil:
    """Write start + j to `outside` for each cells[j] that is a guard, and return their number.

    The guard cells are 0 and `last`.
    """
    cdef Py_ssize_t n_outside = 0
    cdef Py_ssize_t j
    cdef int any_outside = 0
    for j in range(count):
        any_outside |= (cells[j] == 0) | (cells[j] == last)
    if any_outside:
        for j in range(count):
            if cells[j] == 0 or cells[j] == last:
                outside[n_outside] = start + j
                n_outside += 1
    return n_outside


cdef Py_ssize_t add_to_cells(
    const double* x,
    const double* w,
    Py_ssize_t n,
    double origin,
    double spacing,
    double* cells,
    int last,
    int64_t* outside,
) noexcept nogil:
    """Run the loop of `bin_cells` on n values. `cells` has the shape (last + 1, 2).

    `w` and `outside` may be NULL. Return the number of indices written to `outside`.
    """
    cdef int index[BLOCK]
    cdef int next_index[BLOCK]
    cdef double pairs[2 * BLOCK]
    cdef double inverse_spacing = 1 / spacing
    cdef double top = last
    cdef double t
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t n_outside = 0
    cdef Py_ssize_t count, j
    while start < n:
        count = min(<Py_ssize_t>BLOCK, n - start)
        fetch_ahead(x + start)
        if w == NULL:
            for j in range(count):
                t = clamp((x[start + j] - origin) * inverse_spacing + 1, 0.0, top)
                index[j] = <int>t
                pairs[2 * j] = 1.0
                pairs[2 * j + 1] = t - index[j]
        else:
            fetch_ahead(w + start)
            for j in range(count):
                t = clamp((x[start + j] - origin) * inverse_spacing + 1, 0.0, top)
                index[j] = <int>t
                pairs[2 * j] = w[start + j]
                pairs[2 * j + 1] = w[start + j] * (t - index[j])
        if last > CACHED_CELLS and start + 2 * BLOCK <= n:
            # The cells of the next block are fetched while this one is added.
            for j in range(BLOCK):
                t = (x[start + BLOCK + j] - origin) * inverse_spacing + 1
                next_index[j] = <int>clamp(t, 0.0, top)
            for j in range(BLOCK):
                prefetch(<size_t>(cells + 2 * <Py_ssize_t>next_index[j]))
                add_pair(cells + 2 * <Py_ssize_t>index[j], pairs + 2 * j)
        else:
            for j in range(count):
                add_pair(cells + 2 * <Py_ssize_t>index[j], pairs + 2 * j)
        if outside != NULL:
            n_outside += list_outside(index, count, last, start, outside + n_outside)
        start += BLOCK
    return n_outside


def bin_cells(
    const double[::1] values,
    const double[::1] weights,
    double origin,
    double spacing,
    double[:, ::1] cells,
    int64_t[::1] outside,
):
    """Add each value's weight w, and w·f, to the row of its cell in `cells`.

    `values` has the shape (n,) and `cells` (rows, 2). Row k + 1 is the cell that starts at
    origin + k·spacing, and f in [0, 1) is how far along that cell the value lies. Linear binning
    gives Σw − Σw·f to the cell's left node and Σw·f to its right one.

    The first and last rows are guard cells. If `outside` is given, it receives the indices of the
    values in them, and their number is returned.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t n_outside
    cdef const double* w = data_or_null(weights, n)
    require(n > 0 and 2 <= cells.shape[0] <= MAX_CELLS and cells.shape[1] == 2)
    require(outside is None or outside.shape[0] >= n)
    cdef int64_t* listed = NULL if outside is None else &outside[0]
    with nogil:
        n_outside = add_to_cells(
            &values[0], w, n, origin, spacing, &cells[0, 0], <int>cells.shape[0] - 1, listed
        )
    return n_outside


def bin_ascending(
    const double[::1] values,
    const double[::1] weights,
    const double[::1] squared_weights,
    double spacing,
    double[:, ::1] out,
):
    """Bin (n,) ascending values linearly on the multiples of `spacing`, and count the nodes used.

    A spacing of 0 makes each distinct value a node. Unless `out` is None, its first row receives
    the nodes, its second gains the binned weights, and a third any binned `squared_weights`. It
    needs one more column than there are nodes.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef const double* w = data_or_null(weights, n)
    cdef const double* squares = data_or_null(squared_weights, n)
    require(out is None or out.shape[0] == 2 + (squared_weights is not None))
    cdef Py_ssize_t room = 0 if out is None else out.shape[1]
    cdef double limit = 2.0**53 * spacing  # floats this large are multiples of the spacing already
    cdef double previous = NAN
    cdef double x, lower, share, weight
    cdef Py_ssize_t k = -1  # the index of the node at or below the value
    cdef Py_ssize_t i
    cdef int is_split = 0  # whether node k + 1 has had a share
    cdef int is_new
    with nogil:
        for i in range(n):
            x = values[i]
            lower = floor(x / spacing) * spacing if fabs(x) < limit else x
            share = (x - lower) / spacing if spacing else 0.0
            is_new = lower != previous
            k += is_new + (is_new & is_split & (lower != previous + spacing))
            is_split = (is_split & (1 - is_new)) | (share > 0)
            previous = lower
            if 0 <= k < room - 1:
                weight = 1.0 if w == NULL else w[i]
                out[0, k] = lower
                out[0, k + 1] = lower + spacing
                out[1, k] += weight * (1 - share)
                out[1, k + 1] += weight * share
                if squares != NULL:
                    out[2, k] += squares[i] * (1 - share)
                    out[2, k + 1] += squares[i] * share
    return k + 1 + is_split


def bin_corners(
    const double[:, ::1] points,
    const double[::1] weights,
    const double[::1] origin,
    const double[::1] spacing,
    const int64_t[::1] shape,
    double[::1] counts,
):
    """Bin (n, d) points linearly, adding to the flat `counts` of a C-ordered lattice of `shape`.

    Node k of axis a lies at origin[a] + k·spacing[a]. A point that is a fraction tₐ along its cell
    gives each of the cell's 2ᵈ corners its weight times Πₐ (tₐ or 1 − tₐ). Points beyond the
    lattice count as lying on its edge.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t i, a, k, corners, cell
    cdef const double* w = data_or_null(weights, n)
    cdef Py_ssize_t offsets[1 << MAX_AXES]
    cdef double shares[1 << MAX_AXES]
    cdef double t
    require(0 < d <= MAX_AXES and origin.shape[0] == spacing.shape[0] == shape.shape[0] == d)
    require(min(shape) >= 2 and node_count(shape) == counts.shape[0])
    with nogil:
        for i in range(n):
            corners = 1
            offsets[0] = 0
            shares[0] = 1.0 if w == NULL else w[i]
            for a in range(d):
                t = clamp((points[i, a] - origin[a]) / spacing[a], 0.0, shape[a] - 1)
                cell = min(<Py_ssize_t>t, <Py_ssize_t>shape[a] - 2)
                t -= cell
                # Each corner so far splits into a lower and an upper one along this axis.
                for k in range(corners):
                    offsets[k] = offsets[k] * shape[a] + cell
                    offsets[corners + k] = offsets[k] + 1
                    shares[corners + k] = shares[k] * t
                    shares[k] *= 1 - t
                corners *= 2
            for k in range(corners):
                counts[offsets[k]] += shares[k]


cdef inline void place_in_cells(
    const double* t, Py_ssize_t count, int cells, int* index, double* fractions
) noexcept nogil:
    """Split t[j] + 1 into a cell index[j] and the fraction along it, for j < count.

    Cells 0 and `cells` + 1 are guards. `fractions` may be `t`.
    """
    cdef double top = cells + 1
    cdef double shifted
    cdef Py_ssize_t j
    for j in range(count):
        shifted = clamp(t[j] + 1, 0.0, top)
        index[j] = <int>shifted
        fractions[j] = shifted - index[j]


def bin_by_label(
    const double[::1] values,
    const double[::1] weights,
    const int64_t[::1] labels,
    double origin,
    double spacing,
    const double[:, ::1] basis,
    double[:, ::1] table,
    int64_t[::1] outside,
):
    """Share each value's weight among the four nodes around it, in its label's row of `table`.

    Column k of the table is the node origin + k·spacing. A value at the fraction t of its cell
    gives the j-th of its four nodes the share Σₚ basis[p, j]·tᵖ.

    `outside` receives the indices of the values that lack two nodes on either side, and their
    number is returned.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t n_outside = 0
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    cdef const double* w = data_or_null(weights, n)
    require(labels.shape[0] == n and outside.shape[0] >= n)
    require(basis.shape[0] == 4 and basis.shape[1] >= 4)
    require(table.shape[1] >= 4 and 0 < table.shape[0] * table.shape[1] < MAX_CELLS)
    cdef int last_row = table.shape[0] - 1
    cdef int nodes = table.shape[1]
    cdef double inverse_spacing = 1 / spacing
    cdef double top = nodes - 2
    cdef double t
    cdef int cell[BLOCK]
    cdef int index[BLOCK]
    cdef double fractions[BLOCK]
    cdef double masses[BLOCK]
    cdef double shares[4]
    cdef double powers[4][4]
    cdef const double* x
    cdef const int64_t* label
    cdef double* entries = &table[0, 0]
    # A local copy of the basis can stay in registers, since no write to the table can change it.
    for j in range(16):
        powers[j // 4][j % 4] = basis[j // 4, j % 4]
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            x, label = &values[start], &labels[start]
            fetch_ahead(x)
            fetch_ahead(<const double*>label)
            for j in range(count):
                # Cell k lies after node k. The cells 0 and `top` are guards, which add nothing.
                t = clamp((x[j] - origin) * inverse_spacing, 0.0, top)
                cell[j] = <int>t
                fractions[j] = t - cell[j]
                masses[j] = 1.0 if (t >= 1) & (t < top) else 0.0
            for j in range(count):
                index[j] = min(max(<int>label[j], 0), last_row) * nodes
                index[j] += min(max(cell[j] - 1, 0), nodes - 4)
            if w != NULL:
                for j in range(count):
                    masses[j] *= w[start + j]
            for j in range(count):
                multiply_add(shares, powers[3], fractions[j], powers[2], 4)
                multiply_add(shares, shares, fractions[j], powers[1], 4)
                multiply_add(shares, shares, fractions[j], powers[0], 4)
                multiply_add(entries + index[j], shares, masses[j], entries + index[j], 4)
            n_outside += list_outside(cell, count, nodes - 2, start, &outside[0] + n_outside)
            start += count
    return n_outside


def bin_centroids(
    const double[:, ::1] points,
    const double[::1] weights,
    const double[::1] corner,
    const double[:, ::1] to_cells,
    double[:, :, ::1] table,
    int64_t[::1] outside,
):
    """Add each point's weight w, and w times its position within its cell, to `table`.

    `points` has the shape (n, d) with d = 1 or 2, and `table` (rows, columns, d + 1), with one
    column in 1-D. In units of cells, a point lies at (u, v) = to_cells @ (point − corner), for a
    lower triangular matrix. Its cell gains w, w·frac(u) and, in 2-D, w·frac(v).

    `outside` receives the indices of the points that lie in no cell, and their number is returned.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t n_outside = 0
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    cdef const double* w = data_or_null(weights, n)
    require(0 < d <= 2 and corner.shape[0] == to_cells.shape[0] == to_cells.shape[1] == d)
    require(0 < table.shape[0] * table.shape[1] < MAX_CELLS // 4 and table.shape[2] == d + 1)
    require(outside.shape[0] >= n)
    cdef double x0 = corner[0]
    cdef double y0 = corner[d - 1]
    cdef double m00 = to_cells[0, 0]
    cdef double m10 = to_cells[d - 1, 0]
    cdef double m11 = to_cells[d - 1, d - 1]
    cdef int rows = table.shape[0]
    cdef int columns = table.shape[1]
    cdef int width = d + 1
    cdef int inside
    cdef double u[BLOCK]
    cdef double v[BLOCK]
    cdef double pairs[2 * BLOCK]
    cdef int index[BLOCK]
    cdef int column[BLOCK]
    cdef const double* x
    cdef double* cells = &table[0, 0, 0]
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            x = &points[start, 0]
            fetch_ahead(x)
            if d == 1:
                for j in range(count):
                    u[j] = m00 * (x[j] - x0)
                    column[j] = 1
            else:
                fetch_ahead(x + BLOCK)
                for j in range(count):
                    u[j] = m00 * (x[2 * j] - x0)
                    v[j] = m10 * (x[2 * j] - x0) + m11 * (x[2 * j + 1] - y0)
                place_in_cells(v, count, columns, column, v)
            place_in_cells(u, count, rows, index, u)
            # Turn the row and the column into a flat index, or −1 for a guard cell.
            for j in range(count):
                inside = (index[j] > 0) & (index[j] <= rows) & (column[j] > 0)
                inside &= column[j] <= columns
                index[j] = inside * ((index[j] - 1) * columns + column[j]) - 1
            if w == NULL:
                for j in range(count):
                    pairs[2 * j] = 1.0
                    pairs[2 * j + 1] = u[j]
            else:
                for j in range(count):
                    pairs[2 * j] = w[start + j]
                    pairs[2 * j + 1] = w[start + j] * u[j]
            for j in range(count):
                if index[j] < 0:
                    outside[n_outside] = start + j
                    n_outside += 1
                    continue
                add_pair(cells + width * index[j], pairs + 2 * j)
                if d == 2:
                    cells[3 * index[j] + 2] += pairs[2 * j] * v[j]
            start += BLOCK
    return n_outside


cdef object node_count(const int64_t[::1] shape):
    """Return the product of the lengths as a Python integer, which cannot overflow."""
    cdef object total = 1
    for length in shape:
        total *= length
    return total
