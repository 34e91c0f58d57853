# Computes the 1-D grids of many small samples in one call, with no Python work for each sample.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, Profile, Segment, add_taps, advance_unless_null, clamp, data_or_null,
#   fill, gaussian, load_block, multiply_add, read_profiles, require, segment, smaller
# - binning.pyx: MAX_CELLS
# - laplace.pyx: enter_laplace_sources, sweep_laplace
# - scatter.pyx: Axis, add_window, read_axis, window_start, window_stop

cdef enum:
    # Judgement: a sample whose lattice needs more nodes than this is summed directly.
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
    """Add n weighted values to the `size` counts of a lattice, with cubic interpolation weights.

    Node k is at origin + k·spacing. A value that is a fraction u past a node gives the nodes at −1,
    0, 1 and 2 from there their Lagrange polynomials at u, times its weight. What lies beyond the
    lattice goes to the four nodes at either end.
    """
    cdef double shares[BLOCK][4]
    cdef double masses[BLOCK]
    cdef int first[BLOCK]
    cdef double inverse = 1 / spacing
    cdef double top = size - 4
    cdef double u, outer, inner
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    while start < n:
        count = min(<Py_ssize_t>BLOCK, n - start)
        load_block(masses, w, start, count, 0.0)
        for j in range(count):
            u = clamp((x[start + j] - origin) * inverse - 1, 0.0, top)
            first[j] = <int>u
            u -= first[j]
            outer = masses[j] * u * (u - 1) * (1.0 / 6)
            shares[j][0] = outer * (2 - u)
            shares[j][3] = outer * (1 + u)
            inner = masses[j] * (u + 1) * (2 - u) * 0.5
            shares[j][1] = inner * (1 - u)
            shares[j][2] = inner * u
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
    """Add one sample's Gaussian sum to `out`, by binning its n values and convolving the counts.

    The lattice has `stride` cells to each step of the grid, so that its spacing is under `coarsest`
    bandwidths. It extends `reach` bandwidths beyond the grid, and four more nodes at each end take
    what lies further out. `scratch` holds 4·MAX_ROW_LATTICE values.

    Return False, having added nothing, if the lattice would be too long, if rounding may have moved
    a node by `most_slack` bandwidths, or if a direct sum is cheaper.
    """
    cdef double step = 1 / (axis.inverse_step * h)  # in bandwidths, as `spacing` is
    cdef double refinement = step / coarsest + 1
    if not (refinement < MAX_ROW_LATTICE and axis.slack < most_slack * h):
        return False
    cdef Py_ssize_t stride = <Py_ssize_t>refinement
    cdef Py_ssize_t phase, j
    cdef double spacing = step / stride
    cdef double margin = reach / spacing + 3
    cdef double length = (axis.size + BLOCK + 1.0) * stride + 2 * margin + 8
    # The coefficients of these two costs are judgements.
    cdef double binned_cost = 3 * length + 0.2 * margin * axis.size
    cdef double direct_cost = n * (20 + 3 * smaller(reach / step, axis.size))
    if not (length < MAX_ROW_LATTICE and binned_cost < direct_cost):
        return False
    cdef Py_ssize_t half = <Py_ssize_t>margin
    cdef Py_ssize_t size = <Py_ssize_t>length
    cdef Py_ssize_t taps
    cdef double* counts = scratch
    cdef double* kernel = scratch + MAX_ROW_LATTICE
    cdef double* strided = scratch + 2 * MAX_ROW_LATTICE
    cdef double* sums = scratch + 3 * MAX_ROW_LATTICE
    cdef double* block
    cdef double z
    fill(counts, size, 0.0)
    bin_by_cubics(
        x, w, n, axis.nodes[0] - (half + 4) * spacing * h, spacing * h, counts, <int>size
    )
    fill(counts + size - 4, 4, 0.0)
    for j in range(2 * half + 1):
        z = <int>(j - half) * spacing
        kernel[j] = gaussian(z * z)
    fill(sums, axis.size + BLOCK, 0.0)
    # sums[j] = Σₖ kernel[k]·counts[4 + k + j·stride]. The taps are taken in phases, by k % stride.
    # The counts that one phase meets are copied to adjacent places, so that the filter vectorises.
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
    """Add Σ w·g((nodes[r, j] − x)/bandwidths[r]) to out[r, j], over the values x of sample r.

    Sample r is values[offsets[r]:offsets[r + 1]]. `nodes` and `out` have the shape (samples, size),
    and each row of nodes is evenly spaced. The kernel g is the profile, times exp(−z²/2) if
    `has_gaussian`.

    The Gaussian itself is binned where `add_binned_row` accepts, which takes `coarsest` and
    `most_slack`. A Laplace profile takes its recursion. All else is summed directly, over the nodes
    within `reach` bandwidths.
    """
    cdef Py_ssize_t rows = out.shape[0]
    cdef Py_ssize_t size = out.shape[1]
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t r, i, start, stop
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
            start = part.start
            stop = part.start + part.count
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
