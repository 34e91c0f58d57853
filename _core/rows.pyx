# Grids for many small samples in one call, with no Python work per sample.

cdef enum:
    MAX_ROW_LATTICE = 1 << 15


cdef void bin_by_cubics(
    const double* x,
    const double* w,
    Py_ssize_t n,
    double origin,
    double spacing,
    double* counts,
    int size,
) noexcept nogil:
    """Share each weight among four nodes, as cubic interpolation would read from them.

    Node k is at origin + k * spacing. What lies beyond the nodes goes to the four at either end.
    """
    cdef double shares[BLOCK][4]
    cdef double masses[BLOCK]
    cdef int first[BLOCK]
    cdef double u, ends, inverse = 1 / spacing, top = size - 4
    cdef Py_ssize_t start = 0, count, j
    while start < n:
        count = min(<Py_ssize_t>BLOCK, n - start)
        load_block(masses, w, start, count, 0.0)
        for j in range(count):
            u = clamp((x[start + j] - origin) * inverse - 1, 0.0, top)
            first[j] = <int>u
            u -= first[j]
            ends = masses[j] * u * (u - 1) * (1.0 / 6)
            shares[j][0], shares[j][3] = ends * (2 - u), ends * (1 + u)
            ends = masses[j] * (u + 1) * (2 - u) * 0.5
            shares[j][1], shares[j][2] = ends * (1 - u), ends * u
        for j in range(count):
            multiply_add(counts + first[j], shares[j], 1.0, counts + first[j], 4)
        start += BLOCK


cdef bint add_binned_row(
    const Axis* axis,
    const double* x,
    const double* w,
    Py_ssize_t n,
    double h,
    double reach,
    double coarsest,
    double most_slack,
    double* scratch,
    double* out,
) noexcept nogil:
    """Bin a sample and convolve it with the bell, unless a direct sum would be cheaper."""
    cdef double step = 1 / (axis.inverse_step * h)
    cdef double refinement = step / coarsest + 1
    if not (refinement < MAX_ROW_LATTICE and axis.slack < most_slack * h):
        return False
    cdef Py_ssize_t stride = <Py_ssize_t>refinement, phase, j
    cdef double spacing = step / stride
    cdef double margin = reach / spacing + 3
    cdef double length = (axis.size + BLOCK + 1.0) * stride + 2 * margin + 8
    cdef double binned_cost = 3 * length + 0.2 * margin * axis.size
    if not (length < MAX_ROW_LATTICE and binned_cost < n * (20 + 3 * smaller(reach / step, axis.size))):
        return False
    cdef Py_ssize_t half = <Py_ssize_t>margin, size = <Py_ssize_t>length, taps
    cdef double* counts = scratch
    cdef double* kernel = scratch + MAX_ROW_LATTICE
    cdef double* strided = scratch + 2 * MAX_ROW_LATTICE
    cdef double* sums = scratch + 3 * MAX_ROW_LATTICE
    cdef double* block
    fill(counts, size, 0.0)
    bin_by_cubics(
        x, w, n, axis.nodes[0] - (half + 4) * spacing * h, spacing * h, counts, <int>size
    )
    fill(counts + size - 4, 4, 0.0)
    for j in range(2 * half + 1):
        kernel[j] = gaussian(<int>(j - half) * spacing * (<int>(j - half) * spacing))
    fill(sums, axis.size + BLOCK, 0.0)
    # The counts that meet every stride-th tap are adjacent in a copy, and so vectorise.
    for phase in range(min(stride, 2 * half + 1)):
        taps = (2 * half - phase) // stride + 1
        for j in range(axis.size + BLOCK + taps - 1):
            strided[j] = counts[4 + phase + j * stride]
        for j in range((axis.size + BLOCK - 1) // BLOCK):
            block = sums + j * BLOCK
            add_taps(strided + j * BLOCK, 1, kernel + phase, stride, taps, block, block)
    for j in range(axis.size):
        out[j] += sums[j]
    return True


def row_grids(
    const double[::1] values,
    const double[::1] weights,
    const int64_t[::1] offsets,
    const double[::1] bandwidths,
    const double[:, ::1] nodes,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    bint has_gaussian,
    double reach,
    double coarsest,
    double most_slack,
    double[:, ::1] out,
):
    """Add the kernel sum of sample r, values[offsets[r]:offsets[r + 1]], on row r of `nodes`.

    Gaussian rows are binned at a spacing of at most `coarsest` bandwidths where that is cheaper,
    and rounding moves no node by `most_slack` bandwidths. Decays take their recursion, and all
    others are summed directly.
    """
    cdef Py_ssize_t rows = out.shape[0], size = out.shape[1], n = values.shape[0], r, i, start, stop
    require(offsets.shape[0] == rows + 1 and bandwidths.shape[0] == nodes.shape[0] == rows)
    require(0 < nodes.shape[1] == size <= MAX_CELLS and coarsest > 0 and reach > 0)
    cdef const double* w = data_or_null(weights, n)
    cdef Profile profile = read_profiles(breaks, coefficients, laplace_rate, 1)
    cdef Py_ssize_t entries = 2 * size * profile.terms if laplace_rate else 0
    require(laplace_rate == 0 or profile.pieces == 2)
    cdef double[::1] scratch = np.empty(max(4 * MAX_ROW_LATTICE, entries))
    cdef Axis axis
    cdef Segment part
    cdef double h
    with nogil:
        for r in range(rows):
            part = segment(&offsets[r], n)
            start, stop = part.start, part.start + part.count
            h = bandwidths[r]
            axis = read_axis(&nodes[r, 0], size, profile, has_gaussian)
            if start >= stop or not h > 0:
                continue
            if axis.is_gaussian and add_binned_row(
                &axis, &values[start], advance_unless_null(w, start), stop - start,
                h, reach, coarsest, most_slack, &scratch[0], &out[r, 0],
            ):
                continue
            if laplace_rate:
                fill(&scratch[0], entries, 0.0)
                enter_laplace_sources(
                    &values[start], advance_unless_null(w, start), stop - start, h, profile,
                    axis.nodes, size, &scratch[0],
                )
                sweep_laplace(&scratch[0], h, profile, axis.nodes, size, &out[r, 0])
                continue
            for i in range(start, stop):
                add_window(
                    &axis, values[i], 1.0 if w == NULL else w[i], h,
                    window_start(&axis, values[i], reach * h),
                    window_stop(&axis, values[i], reach * h), &out[r, 0],
                )
