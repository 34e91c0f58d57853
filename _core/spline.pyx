# B-spline binning on a 2-D or 3-D lattice, and its transpose, interpolation.

cdef enum:
    MAX_ORDER = 8


cdef struct Frame:
    # Lattice coordinates are transform @ (point - centre) + shift.
    Py_ssize_t d
    Py_ssize_t order
    const double* centre
    const double* transform
    const double* shift
    const double* basis  # (order, MAX_ORDER): a column holds the polynomial of a node's share
    const int64_t* shape


cdef struct Patches:
    double fractions[3][BLOCK]
    int64_t offsets[BLOCK]  # of each patch's first node, or -1 beyond the lattice


cdef Frame read_frame(
    Py_ssize_t d,
    const double[::1] centre,
    const double[:, ::1] transform,
    const double[::1] shift,
    const double[:, ::1] basis,
    const int64_t[::1] shape,
    Py_ssize_t size,
) except *:
    cdef Py_ssize_t order = basis.shape[0]
    require(2 <= d <= 3 and centre.shape[0] == shift.shape[0] == shape.shape[0] == d)
    require(transform.shape[0] == transform.shape[1] == d)
    require(order in (4, 6, 8) and basis.shape[1] == MAX_ORDER)
    require(min(shape) >= MAX_ORDER and node_count(shape) == size <= MAX_CELLS)
    return Frame(d, order, &centre[0], &transform[0, 0], &shift[0], &basis[0, 0], &shape[0])


cdef inline void find_patches(
    const Frame* frame, const double* points, Py_ssize_t count, Patches* patches
) noexcept nogil:
    cdef double centred[3][BLOCK]
    cdef double t[BLOCK]
    cdef int offsets[BLOCK]
    cdef int inside[BLOCK]
    cdef Py_ssize_t d = frame.d, a, b, j
    cdef double top, entry
    cdef int cell, length
    for j in range(BLOCK):
        offsets[j] = 0
        inside[j] = 1
    for a in range(d):
        entry = frame.centre[a]
        for j in range(count):
            centred[a][j] = points[j * d + a] - entry
        fill(centred[a] + count, BLOCK - count, 0.0)
        fill(t, BLOCK, frame.shift[a])
        for b in range(a + 1):
            entry = frame.transform[a * d + b]
            for j in range(BLOCK):
                t[j] += entry * centred[b][j]
        length = <int>frame.shape[a]
        top = length - MAX_ORDER  # rows are padded to whole vectors
        for j in range(BLOCK):
            inside[j] &= (t[j] >= 0) & (t[j] <= top)
            entry = clamp(t[j], 0.0, top)
            cell = <int>entry
            patches.fractions[a][j] = entry - cell
            offsets[j] = offsets[j] * length + cell
    for j in range(BLOCK):
        patches.offsets[j] = offsets[j] if inside[j] else -1


cdef inline void node_shares(
    const double* basis, double fraction, double* shares, int order
) noexcept nogil:
    cdef const double* highest = basis + (order - 1) * MAX_ORDER
    cdef int k
    multiply_add(shares, highest, fraction, highest - MAX_ORDER, order)
    for k in range(order - 3, -1, -1):
        multiply_add(shares, shares, fraction, basis + k * MAX_ORDER, order)


cdef inline double visit_patch(
    const Frame* frame,
    const Patches* patches,
    Py_ssize_t j,
    double weight,
    double* lattice,
    bint spread,
    int order,
) noexcept nogil:
    """Spread a weight over point j's nodes, or else return the spline's value there."""
    cdef double sheets[MAX_ORDER]
    cdef double rows[MAX_ORDER]
    cdef double across[MAX_ORDER]
    cdef double totals[MAX_ORDER]
    cdef Py_ssize_t d = frame.d, stride = frame.shape[d - 1], plane = stride * frame.shape[1]
    cdef double share, value = 0
    cdef double* row
    cdef int p, r, q
    sheets[0] = 1
    if d == 3:
        node_shares(frame.basis, patches.fractions[0][j], sheets, order)
    node_shares(frame.basis, patches.fractions[d - 2][j], rows, order)
    node_shares(frame.basis, patches.fractions[d - 1][j], across, order)
    fill(totals, MAX_ORDER, 0.0)
    for p in range(order if d == 3 else 1):
        row = lattice + patches.offsets[j] + p * plane
        for r in range(order):
            share = weight * sheets[p] * rows[r]
            if spread:
                multiply_add(row, across, share, row, order)
            else:
                multiply_add(totals, row, share, totals, order)
            row += stride
    for q in range(0 if spread else order):
        value += totals[q] * across[q]
    return value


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
    """Spread weights over the lattice; list the points beyond it, and return their number."""
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0, found = 0, count, j
    cdef Frame frame = read_frame(d, centre, transform, shift, basis, shape, lattice.shape[0])
    cdef const double* w = optional(weights, n)
    cdef Patches patches
    cdef double weight
    require(outside.shape[0] >= n)
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            find_patches(&frame, &points[start, 0], count, &patches)
            for j in range(count):
                if patches.offsets[j] < 0:
                    outside[found] = start + j
                    found += 1
                    continue
                weight = 1.0 if w == NULL else w[start + j]
                # Literal orders let the compiler unroll each case.
                if frame.order == 4:
                    visit_patch(&frame, &patches, j, weight, &lattice[0], True, 4)
                elif frame.order == 6:
                    visit_patch(&frame, &patches, j, weight, &lattice[0], True, 6)
                else:
                    visit_patch(&frame, &patches, j, weight, &lattice[0], True, 8)
            start += BLOCK
    return found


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
    """Add the spline with the lattice's coefficients at each target; it is 0 beyond them."""
    cdef Py_ssize_t m = targets.shape[0], d = targets.shape[1], start = 0, count, j
    cdef Frame frame = read_frame(d, centre, transform, shift, basis, shape, lattice.shape[0])
    cdef Patches patches
    cdef double* field = <double*>&lattice[0]
    require(out.shape[0] == m)
    with nogil:
        while start < m:
            count = min(<Py_ssize_t>BLOCK, m - start)
            find_patches(&frame, &targets[start, 0], count, &patches)
            for j in range(count):
                if patches.offsets[j] < 0:
                    continue
                if frame.order == 4:
                    out[start + j] += visit_patch(&frame, &patches, j, 1, field, False, 4)
                elif frame.order == 6:
                    out[start + j] += visit_patch(&frame, &patches, j, 1, field, False, 6)
                else:
                    out[start + j] += visit_patch(&frame, &patches, j, 1, field, False, 8)
            start += BLOCK
