# Computes kernel sums on a regular grid, term by term. Each source adds the outer product of its
# kernel values along the axes to its window: the nodes within its reach.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, Profile, axis_profile, clamp, data_or_null, fill, gaussian, load_block,
#   multiply_by_profile, read_profiles, require
# - binning.pyx: MAX_AXES, MAX_CELLS, node_count


cdef struct Axis:
    const double* nodes  # ascending and evenly spaced, up to rounding
    Py_ssize_t size
    double inverse_step
    double slack  # how far rounding may have moved a node
    Profile profile
    bint has_gaussian  # whether exp(−z²/2) multiplies the profile
    bint is_gaussian  # whether the kernel is exp(−z²/2) alone


cdef inline Axis read_axis(
    const double* nodes, Py_ssize_t size, Profile profile, bint has_gaussian
) noexcept nogil:
    """Return the description of one axis of a grid, from its `size` nodes and its kernel."""
    cdef double span = nodes[size - 1] - nodes[0]
    cdef bint is_gaussian = has_gaussian and profile.terms == 1 and profile.coefficients[0] == 1
    return Axis(
        nodes=nodes,
        size=size,
        inverse_step=(size - 1) / span if span > 0 else 0.0,
        slack=1e-15 * (fabs(nodes[0]) + fabs(nodes[size - 1])),
        profile=profile,
        has_gaussian=has_gaussian,
        is_gaussian=is_gaussian,
    )


cdef inline int window_start(const Axis* axis, double x, double reach) noexcept nogil:
    """Return the index of the first node at or above x − reach, with a margin for rounding.

    `reach` is in the units of x. The ceiling of t is taken as size − floor(size − t), since a cast
    to int vectorises.
    """
    cdef double top = axis.size
    cdef double t = (x - axis.nodes[0] - reach - axis.slack) * axis.inverse_step
    return <int>axis.size - <int>(top - clamp(t - 1e-6, 0.0, top))


cdef inline int window_stop(const Axis* axis, double x, double reach) noexcept nogil:
    """Return the index after the last node at or below x + reach, with a margin for rounding."""
    cdef double t = (x - axis.nodes[0] + reach + axis.slack) * axis.inverse_step
    return <int>clamp(t + 1.000001, 0.0, axis.size)


cdef inline void add_window(
    const Axis* axis,
    double x,
    double weight,
    double h,
    Py_ssize_t start,
    Py_ssize_t stop,
    double* out,
) noexcept nogil:
    """Add weight·g((nodes[j] − x)/h) to out[j] for start ≤ j < stop, with the axis's kernel g."""
    cdef double z[BLOCK]
    cdef double values[BLOCK]
    cdef double inverse = 1 / h
    cdef double t
    cdef Py_ssize_t count, j
    if axis.is_gaussian:
        for j in range(start, stop):
            t = (axis.nodes[j] - x) * inverse
            out[j] += weight * gaussian(t * t)
        return
    while start < stop:
        count = min(<Py_ssize_t>BLOCK, stop - start)
        for j in range(count):
            z[j] = (axis.nodes[start + j] - x) / h
            values[j] = weight
        if axis.has_gaussian:
            for j in range(count):
                values[j] *= gaussian(z[j] * z[j])
        multiply_by_profile(axis.profile, z, values, count)
        for j in range(count):
            out[start + j] += values[j]
        start += BLOCK


cdef void add_outer_product(
    const Axis* axes,
    double** values,
    const int* starts,
    const int* stops,
    Py_ssize_t d,
    double weight,
    Py_ssize_t offset,
    double* out,
) noexcept nogil:
    """Add weight·Πₐ values[a][iₐ] to a C-ordered grid, for all starts[a] ≤ iₐ < stops[a].

    The function recurses over the d ≥ 2 axes that remain. `offset` is the flat index over the axes
    so far, times the length of the first one that remains.
    """
    cdef Py_ssize_t i, j
    cdef double share
    cdef double* row
    cdef const double* last = values[d - 1]
    for i in range(starts[0], stops[0]):
        share = weight * values[0][i]
        if d > 2:
            add_outer_product(
                axes + 1, values + 1, starts + 1, stops + 1, d - 1, share,
                (offset + i) * axes[1].size, out,
            )
        else:
            row = out + (offset + i) * axes[1].size
            for j in range(starts[1], stops[1]):
                row[j] += share * last[j]


def scatter_sums(
    const double[:, ::1] points,
    const double[::1] weights,
    const double[::1] factors,
    const double[::1] bandwidths,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    bint has_gaussian,
    double reach,
    const double[::1] nodes,
    const int64_t[::1] shape,
    double[::1] out,
):
    """Add Σᵢ wᵢ·Πₐ gₐ((nodeₐ − points[i, a])/(bandwidths[a]·λᵢ)) to a C-ordered grid of `shape`.

    `points` has the shape (n, d). `weights` and the local `factors` λ have the shape (n,), or are
    None. `nodes` holds the grid's axes end to end, and `out` is flat. The kernel gₐ is the profile
    of axis a, times exp(−z²/2) if `has_gaussian`. Terms beyond `reach` bandwidths on any axis are
    left out.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t count, i, j, a
    require(0 < d <= MAX_AXES and bandwidths.shape[0] == shape.shape[0] == d)
    require(0 < min(shape) and max(shape) <= MAX_CELLS)
    require(sum(shape) == nodes.shape[0] and node_count(shape) == out.shape[0])
    cdef const double* w = data_or_null(weights, n)
    cdef const double* f = data_or_null(factors, n)
    cdef Profile profiles = read_profiles(breaks, coefficients, laplace_rate, d)
    cdef double[::1] scratch = np.empty(nodes.shape[0])
    cdef Axis axes[MAX_AXES]
    cdef double* values[MAX_AXES]
    cdef int starts[MAX_AXES]
    cdef int stops[MAX_AXES]
    cdef int window_sizes[BLOCK]
    cdef double block_factors[BLOCK]
    cdef const double* x
    cdef double h, first_reach, radius, weight
    with nogil:
        for a in range(d):
            axes[a] = read_axis(&nodes[first], shape[a], axis_profile(profiles, a), has_gaussian)
            values[a] = &scratch[first]
            first += shape[a]
        first = 0
        while first < n:
            count = min(<Py_ssize_t>BLOCK, n - first)
            load_block(block_factors, f, first, count, 1.0)
            x = &points[first, 0]
            first_reach = reach * bandwidths[0]
            # On a coarse grid most points reach no node; find that out in vector form.
            for j in range(count):
                radius = first_reach * block_factors[j]
                window_sizes[j] = (
                    window_stop(axes, x[j * d], radius) - window_start(axes, x[j * d], radius)
                )
            for j in range(count):
                if window_sizes[j] <= 0:
                    continue
                i = first + j
                weight = 1.0 if w == NULL else w[i]
                for a in range(d):
                    h = bandwidths[a] * block_factors[j]
                    starts[a] = window_start(axes + a, points[i, a], reach * h)
                    stops[a] = window_stop(axes + a, points[i, a], reach * h)
                    if d == 1:
                        add_window(axes, points[i, 0], weight, h, starts[0], stops[0], &out[0])
                    else:
                        fill(values[a] + starts[a], stops[a] - starts[a], 0.0)
                        add_window(
                            axes + a, points[i, a], 1.0, h, starts[a], stops[a], values[a]
                        )
                if d > 1:
                    add_outer_product(axes, values, starts, stops, d, weight, 0, &out[0])
            first += BLOCK
