# Spreads weighted points over a 2-D or 3-D lattice by B-splines, and computes the transpose of
# that, which evaluates a spline at points.
#
# A point's patch is the block of orderᵈ nodes that starts at the floor of its lattice coordinates.
# A node's share of the point is the product over the axes of Bₖ(f), where k is its index in the
# patch and f is the fractional part of the coordinate.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, NEGATIVE_ZEROS, advance_unless_null, clamp, data_or_null, fetch_ahead,
#   fill, inlined_void, load_block, multiply_add, require
# - binning.pyx: MAX_CELLS, node_count

cdef enum:
    MAX_ORDER = 16  # the highest order that `visit_by_order` compiles


cdef struct Frame:
    # Lattice coordinates are transform @ (point - centre) + shift.
    Py_ssize_t d
    Py_ssize_t order
    const double* centre  # (d,)
    const double* transform  # (d, d)
    const double* shift  # (d,)
    const double* basis  # (order, MAX_ORDER): Bₖ(f) = Σₚ basis[p, k]·fᵖ
    const int64_t* shape  # (d,)


cdef struct Patches:
    double fractions[3][BLOCK]  # f, by axis and point
    int offsets[BLOCK]  # the flat index of each patch's first node, or −1 beyond the lattice


cdef inline Py_ssize_t padded_order(Py_ssize_t order) noexcept nogil:
    """Round an order up to a multiple of 4, since a patch's rows are handled as whole vectors."""
    return (order + 3) // 4 * 4


cdef Frame read_frame(
    Py_ssize_t d,
    const double[::1] centre,
    const double[:, ::1] transform,
    const double[::1] shift,
    const double[:, ::1] basis,
    const int64_t[::1] shape,
    Py_ssize_t size,
) except *:
    """Check that the arrays describe a lattice of `size` nodes in d dimensions, and return it."""
    cdef Py_ssize_t order = basis.shape[0]
    require(2 <= d <= 3 and centre.shape[0] == shift.shape[0] == shape.shape[0] == d)
    require(transform.shape[0] == transform.shape[1] == d)
    require(order in (4, 6, 8, 16) and basis.shape[1] == MAX_ORDER)
    require(min(shape) >= padded_order(order) and node_count(shape) == size <= MAX_CELLS)
    return Frame(d, order, &centre[0], &transform[0, 0], &shift[0], &basis[0, 0], &shape[0])


cdef inline inlined_void find_patches(
    const Frame* frame, const double* points, Patches* patches, int d
) noexcept nogil:
    """Set the offsets and the fractions of the patches of (BLOCK, d) points."""
    cdef double centre[3]
    cdef double row[3]
    cdef double t, within, shift, top
    cdef int beyond[BLOCK]
    cdef int a, b, cell, length
    cdef Py_ssize_t j
    for j in range(BLOCK):
        patches.offsets[j] = beyond[j] = 0
    for a in range(d):
        for b in range(d):
            centre[b] = frame.centre[b]
            row[b] = frame.transform[d * a + b]
        shift = frame.shift[a]
        length = <int>frame.shape[a]
        top = length - padded_order(frame.order)
        for j in range(BLOCK):
            t = shift + row[0] * (points[j * d] - centre[0])
            t += row[1] * (points[j * d + 1] - centre[1])
            if d == 3:
                t += row[2] * (points[j * d + 2] - centre[2])
            within = clamp(t, 0.0, top)
            cell = <int>within
            patches.fractions[a][j] = within - cell
            patches.offsets[j] = patches.offsets[j] * length + cell
            beyond[j] |= fabs(within - t) != 0  # also true of NaN
    for j in range(BLOCK):
        patches.offsets[j] |= -beyond[j]  # −1 has every bit set


cdef inline inlined_void add_to_row(
    double* out, const double* a, double scalar, const double* b, int order
) noexcept nogil:
    """Set out = a·scalar + b for one row of a patch: `order` values, padded to whole vectors."""
    multiply_add(out, a, scalar, b, min(order, 8))
    if order > 8:
        multiply_add(out + 8, a + 8, scalar, b + 8, 8)


cdef inline inlined_void last_axis_shares(
    const double* basis, double fraction, double* shares, int order
) noexcept nogil:
    """Set shares[k] = Bₖ(fraction) for one point, by Horner's rule on all k at once."""
    cdef const double* highest = basis + (order - 1) * MAX_ORDER
    cdef int k
    add_to_row(shares, highest, fraction, highest - MAX_ORDER, order)
    for k in range(order - 3, -1, -1):
        add_to_row(shares, shares, fraction, basis + k * MAX_ORDER, order)


cdef inline inlined_void leading_axis_shares(
    const double* basis, const double* fractions, const double* weights, double* shares, int order
) noexcept nogil:
    """Set shares[k, j] = Bₖ(fractions[j])·weights[j], of shape (order, BLOCK).

    `weights` may be NULL for ones.
    """
    cdef double terms[MAX_ORDER]
    cdef double share
    cdef int node, k, j
    for node in range(order):
        for k in range(order):
            terms[k] = basis[k * MAX_ORDER + node]
        for j in range(BLOCK):
            share = terms[order - 1]
            for k in range(order - 2, -1, -1):
                share = share * fractions[j] + terms[k]
            shares[node * BLOCK + j] = share
        for j in range(0 if weights == NULL else BLOCK):
            shares[node * BLOCK + j] *= weights[j]


cdef inline inlined_void visit_patches(
    const Frame* frame,
    Patches* patches,
    const double* points,
    const double* weights,
    double* lattice,
    double* out,
    int d,
    int order,
) noexcept nogil:
    """Spread (BLOCK, d) points over the lattice, or evaluate the spline at them.

    If `out` is NULL, each node of a point's patch gains its share of the point's weight. Otherwise
    out[j] gains Σ share·lattice[node] over the patch of point j. Points beyond the lattice are
    skipped. A patch has planes (one in 2-D), rows and columns, and a row is contiguous.
    """
    cdef double plane_shares[MAX_ORDER * BLOCK]
    cdef double row_shares[MAX_ORDER * BLOCK]
    cdef double column_shares[MAX_ORDER]
    cdef double line[MAX_ORDER]
    cdef double totals[MAX_ORDER]
    cdef const double* zeros = NEGATIVE_ZEROS
    cdef double* row
    cdef double plane_share, value
    cdef double basis[MAX_ORDER * MAX_ORDER]
    cdef Py_ssize_t stride = frame.shape[d - 1]
    cdef Py_ssize_t plane = stride * frame.shape[1]
    cdef Py_ssize_t j
    cdef int p, r
    # A local copy can stay in registers, since no store to the lattice can change it.
    for p in range(order):
        add_to_row(basis + p * MAX_ORDER, frame.basis + p * MAX_ORDER, 1.0, zeros, order)
    find_patches(frame, points, patches, d)
    leading_axis_shares(basis, patches.fractions[d - 2], weights, row_shares, order)
    if d == 3:
        leading_axis_shares(basis, patches.fractions[0], NULL, plane_shares, order)
    # Spread.
    for j in range(BLOCK if out == NULL else 0):
        if patches.offsets[j] >= 0:
            last_axis_shares(basis, patches.fractions[d - 1][j], column_shares, order)
            for p in range(order if d == 3 else 1):
                row = lattice + patches.offsets[j] + p * plane
                plane_share = plane_shares[p * BLOCK + j] if d == 3 else 1.0
                add_to_row(line, column_shares, plane_share, zeros, order)
                for r in range(order):
                    add_to_row(
                        row + r * stride, line, row_shares[r * BLOCK + j], row + r * stride, order
                    )
    # Evaluate.
    for j in range(0 if out == NULL else BLOCK):
        if patches.offsets[j] >= 0:
            last_axis_shares(basis, patches.fractions[d - 1][j], column_shares, order)
            add_to_row(totals, zeros, 1.0, zeros, order)
            for p in range(order if d == 3 else 1):
                row = lattice + patches.offsets[j] + p * plane
                add_to_row(line, row, row_shares[j], zeros, order)
                for r in range(1, order):
                    add_to_row(line, row + r * stride, row_shares[r * BLOCK + j], line, order)
                plane_share = plane_shares[p * BLOCK + j] if d == 3 else 1.0
                add_to_row(totals, line, plane_share, totals, order)
            value = 0
            for r in range(order):
                value += totals[r] * column_shares[r]
            out[j] += value


cdef inline inlined_void visit_by_order(
    const Frame* frame,
    Patches* patches,
    const double* points,
    const double* weights,
    double* lattice,
    double* out,
    int d,
) noexcept nogil:
    """Call `visit_patches` with the order as a literal, so that each order is compiled apart."""
    if frame.order == 4:
        visit_patches(frame, patches, points, weights, lattice, out, d, 4)
    elif frame.order == 6:
        visit_patches(frame, patches, points, weights, lattice, out, d, 6)
    elif frame.order == 8:
        visit_patches(frame, patches, points, weights, lattice, out, d, 8)
    else:
        visit_patches(frame, patches, points, weights, lattice, out, d, 16)


cdef void visit_block(
    const Frame* frame,
    Patches* patches,
    const double* points,
    const double* weights,
    Py_ssize_t count,
    double* lattice,
    double* out,
) noexcept nogil:
    """Pad count ≤ BLOCK points to a block, and run `visit_patches` on them with a literal d."""
    cdef double last_points[3 * BLOCK]
    cdef double last_weights[BLOCK]
    if count < BLOCK:
        fill(last_points, 3 * BLOCK, NAN)  # which lies beyond any lattice
        memcpy(last_points, points, count * frame.d * sizeof(double))
        load_block(last_weights, weights, 0, count, 0.0)
        points = last_points
        weights = last_weights
    fetch_ahead(points)
    fetch_ahead(points + BLOCK)
    if frame.d == 2:
        visit_by_order(frame, patches, points, weights, lattice, out, 2)
    else:
        visit_by_order(frame, patches, points, weights, lattice, out, 3)


def spline_spread(
    const double[:, ::1] points,
    const double[::1] weights,
    const double[::1] centre,
    const double[:, ::1] transform,
    const double[::1] shift,
    const double[:, ::1] basis,
    const int64_t[::1] shape,
    double[::1] lattice,
    int64_t[::1] outside,
):
    """Add each point's weight, times each node's share of it, to the flat `lattice`.

    `points` has the shape (n, d), and the arguments from `centre` to `shape` are as in `Frame`.
    `outside` receives the indices of the points beyond the lattice, and their number is returned.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t n_outside = 0
    cdef Py_ssize_t count, j
    cdef Frame frame = read_frame(d, centre, transform, shift, basis, shape, lattice.shape[0])
    cdef const double* w = data_or_null(weights, n)
    cdef Patches patches
    cdef int signs  # negative if any offset in the block is
    require(outside.shape[0] >= n)
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            signs = 0
            visit_block(
                &frame, &patches, &points[start, 0], advance_unless_null(w, start), count,
                &lattice[0], NULL,
            )
            for j in range(BLOCK):
                signs |= patches.offsets[j]
            for j in range(count if signs < 0 else 0):
                if patches.offsets[j] < 0:
                    outside[n_outside] = start + j
                    n_outside += 1
            start += BLOCK
    return n_outside


def spline_gather(
    const double[:, ::1] targets,
    const double[::1] centre,
    const double[:, ::1] transform,
    const double[::1] shift,
    const double[:, ::1] basis,
    const int64_t[::1] shape,
    const double[::1] lattice,
    double[::1] out,
):
    """Add Σ share·lattice[node], over the patch of each of (m, d) targets, to the (m,) `out`.

    The other arguments are as in `spline_spread`. A target beyond the lattice gains nothing.
    """
    cdef Py_ssize_t m = targets.shape[0]
    cdef Py_ssize_t d = targets.shape[1]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count
    cdef Frame frame = read_frame(d, centre, transform, shift, basis, shape, lattice.shape[0])
    cdef Patches patches
    cdef double* coefficients = <double*>&lattice[0]
    require(out.shape[0] == m)
    with nogil:
        while start < m:
            count = min(<Py_ssize_t>BLOCK, m - start)
            visit_block(
                &frame, &patches, &targets[start, 0], NULL, count, coefficients, &out[start]
            )
            start += BLOCK
