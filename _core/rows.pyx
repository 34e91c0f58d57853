# Grids for many small samples in one call, with no Python work per sample.

cdef enum:
    ROW_LATTICE = 1 << 15


cdef inline const double* skip(const double* values, Py_ssize_t count) noexcept nogil:
    if values == NULL:
        return NULL
    return values + count


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    """Return the dot product of arrays whose length is a multiple of 4 * LANES."""
    cdef double lanes[4 * LANES]
    cdef double total = 0
    cdef Py_ssize_t i, j
    fill(lanes, 4 * LANES, 0.0)
    for i in range(count // (4 * LANES)):
        for j in range(4 * LANES):
            lanes[j] += a[i * 4 * LANES + j] * b[i * 4 * LANES + j]
    for j in range(LANES):
        lanes[j] += lanes[LANES + j] + lanes[2 * LANES + j] + lanes[3 * LANES + j]
    for j in range(LANES):
        total += lanes[j]
    return total


cdef bint add_binned_row(
    const Axis* axis,
    const double* x,
    const double* w,
    Py_ssize_t n,
    double scale,
    double reach,
    double coarsest,
    double most_slack,
    double* scratch,
    double* out,
) noexcept nogil:
    """Bin a sample and convolve it with the bell, unless a direct sum would be cheaper."""
    cdef double step = 1 / (axis.inverse_step * scale)
    cdef double refinement = step / coarsest + 1
    if not (refinement < ROW_LATTICE and axis.slack < most_slack * scale):
        return False
    cdef Py_ssize_t stride = <Py_ssize_t>refinement, j
    cdef double spacing = step / stride
    cdef double margin = reach / spacing + 1
    cdef double length = (axis.size - 1.0) * stride + 2 * margin + 4 * LANES + 4
    cdef double binned_cost = 4 * length + 0.3 * margin * axis.size
    if not (length < ROW_LATTICE and binned_cost < n * (20 + 3 * smaller(reach / step, axis.size))):
        return False
    cdef Py_ssize_t half = <Py_ssize_t>margin, size = <Py_ssize_t>length
    cdef Py_ssize_t taps = (2 * half + 4 * LANES) // (4 * LANES) * (4 * LANES)
    cdef double* cells = scratch
    cdef double* counts = scratch + 2 * ROW_LATTICE
    cdef double* kernel = scratch + 3 * ROW_LATTICE
    fill(cells, 2 * size, 0.0)
    add_to_cells(
        x, w, n, axis.nodes[0] - half * spacing * scale, spacing * scale, cells, <int>size - 1, NULL
    )
    cells[1] = 0
    for j in range(size - 2):
        counts[j] = cells[2 * j + 2] - cells[2 * j + 3] + cells[2 * j + 1]
    for j in range(taps):
        kernel[j] = bell(<int>(j - half) * spacing * (<int>(j - half) * spacing))
    for j in range(axis.size):
        out[j] += dot(counts + j * stride, kernel, taps)
    return True


def row_grids(
    const double[::1] values,
    const double[::1] weights,
    const int64_t[::1] offsets,
    const double[::1] scales,
    const double[:, ::1] nodes,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double decay,
    bint gaussian,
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
    require(offsets.shape[0] == rows + 1 and scales.shape[0] == nodes.shape[0] == rows)
    require(0 < nodes.shape[1] == size <= MAX_CELLS and coarsest > 0 and reach > 0)
    cdef const double* w = optional(weights, n)
    cdef Profile profile = read_profiles(breaks, coefficients, decay, 1)
    cdef Py_ssize_t entries = 2 * size * profile.terms if decay else 0
    require(decay == 0 or profile.pieces == 2)
    cdef double[::1] scratch = np.empty(max(4 * ROW_LATTICE, entries))
    cdef Axis axis
    cdef double scale
    with nogil:
        for r in range(rows):
            start = max(offsets[r], 0)
            stop = min(offsets[r + 1], n)
            scale = scales[r]
            axis = read_axis(&nodes[r, 0], size, profile, gaussian)
            if start >= stop or not scale > 0:
                continue
            if axis.plain and add_binned_row(
                &axis, &values[start], skip(w, start), stop - start,
                scale, reach, coarsest, most_slack, &scratch[0], &out[r, 0],
            ):
                continue
            if decay:
                fill(&scratch[0], entries, 0.0)
                enter_decays(
                    &values[start], skip(w, start), stop - start, scale, profile,
                    axis.nodes, size, &scratch[0],
                )
                sweep_decays(&scratch[0], scale, profile, axis.nodes, size, &out[r, 0])
                continue
            for i in range(start, stop):
                add_window(
                    &axis, values[i], 1.0 if w == NULL else w[i], scale,
                    window_start(&axis, values[i], reach * scale),
                    window_stop(&axis, values[i], reach * scale), &out[r, 0],
                )
