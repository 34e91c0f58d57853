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
    const double* basis  # (order, order): the polynomial of each node's share
    const int64_t* shape


cdef struct Patches:
    double shares[3][MAX_ORDER][BLOCK]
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
    require(order in (4, 6, 8) and basis.shape[1] == order)
    require(min(shape) >= order and node_count(shape) == size <= MAX_CELLS)
    return Frame(d, order, &centre[0], &transform[0, 0], &shift[0], &basis[0, 0], &shape[0])


cdef inline void find_patches(
    const Frame* frame, const double* points, Py_ssize_t count, Patches* patches
) noexcept nogil:
    cdef double centred[3][BLOCK]
    cdef double t[BLOCK]
    cdef int offsets[BLOCK]
    cdef int inside[BLOCK]
    cdef Py_ssize_t d = frame.d, a, b, j, k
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
        top = length - frame.order
        for j in range(BLOCK):
            inside[j] &= (t[j] >= 0) & (t[j] <= top)
            entry = clamp(t[j], 0.0, top)
            cell = <int>entry
            t[j] = entry - cell
            offsets[j] = offsets[j] * length + cell
        for k in range(frame.order):
            horner(frame.basis + k * frame.order, frame.order, t, patches.shares[a][k], BLOCK)
    for j in range(BLOCK):
        patches.offsets[j] = offsets[j] if inside[j] else -1


cdef inline void spread_sheet(
    const Patches* patches,
    Py_ssize_t j,
    Py_ssize_t axis,
    double weight,
    double* corner,
    Py_ssize_t stride,
    int order,
) noexcept nogil:
    cdef double across[MAX_ORDER]
    cdef double row[MAX_ORDER]
    cdef double share
    cdef int p, q
    for q in range(order):
        across[q] = weight * patches.shares[axis + 1][q][j]
    for p in range(order):
        share = patches.shares[axis][p][j]
        for q in range(order):
            row[q] = corner[q] + share * across[q]
        for q in range(order):
            corner[q] = row[q]
        corner += stride


cdef inline double gather_sheet(
    const Patches* patches,
    Py_ssize_t j,
    Py_ssize_t axis,
    const double* corner,
    Py_ssize_t stride,
    int order,
) noexcept nogil:
    cdef double across[MAX_ORDER]
    cdef double share, total = 0
    cdef int p, q
    fill(across, order, 0.0)
    for p in range(order):
        share = patches.shares[axis][p][j]
        for q in range(order):
            across[q] += share * corner[p * stride + q]
    for q in range(order):
        total += across[q] * patches.shares[axis + 1][q][j]
    return total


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
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0, found = 0, count, j, p
    cdef Frame frame = read_frame(d, centre, transform, shift, basis, shape, lattice.shape[0])
    cdef const double* w = optional(weights, n)
    cdef Py_ssize_t stride = shape[d - 1], sheets = 1 if d == 2 else frame.order
    cdef Patches patches
    cdef double weight
    cdef double* corner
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
                for p in range(sheets):
                    weight = 1.0 if w == NULL else w[start + j]
                    weight *= 1.0 if d == 2 else patches.shares[0][p][j]
                    corner = &lattice[patches.offsets[j] + p * shape[1] * stride]
                    # Literal orders let the compiler unroll each case.
                    if frame.order == 4:
                        spread_sheet(&patches, j, d - 2, weight, corner, stride, 4)
                    elif frame.order == 6:
                        spread_sheet(&patches, j, d - 2, weight, corner, stride, 6)
                    else:
                        spread_sheet(&patches, j, d - 2, weight, corner, stride, 8)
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
    cdef Py_ssize_t m = targets.shape[0], d = targets.shape[1], start = 0, count, j, p
    cdef Frame frame = read_frame(d, centre, transform, shift, basis, shape, lattice.shape[0])
    cdef Py_ssize_t stride = shape[d - 1], sheets = 1 if d == 2 else frame.order
    cdef Patches patches
    cdef const double* corner
    cdef double value
    require(out.shape[0] == m)
    with nogil:
        while start < m:
            count = min(<Py_ssize_t>BLOCK, m - start)
            find_patches(&frame, &targets[start, 0], count, &patches)
            for j in range(count):
                for p in range(sheets if patches.offsets[j] >= 0 else 0):
                    corner = &lattice[patches.offsets[j] + p * shape[1] * stride]
                    if frame.order == 4:
                        value = gather_sheet(&patches, j, d - 2, corner, stride, 4)
                    elif frame.order == 6:
                        value = gather_sheet(&patches, j, d - 2, corner, stride, 6)
                    else:
                        value = gather_sheet(&patches, j, d - 2, corner, stride, 8)
                    out[start + j] += value if d == 2 else value * patches.shares[0][p][j]
            start += BLOCK
