# Exact 1-D sums of a polynomial times exp(-|z|).
#
# With one bandwidth, each source is entered at the nearest of the sorted targets on either side of
# it, as a polynomial in the distance from there. Moving that origin leaves a polynomial times the
# same decay, so one sweep in each direction carries all sources along. A table of entries has the
# shape (targets, 2, terms): what goes down from each target, and what goes up.

cdef double LAPLACE_END = 1000.0  # bandwidths, over which a decay leaves nothing of any float


cdef void enter_laplace_sources(
    const double* values,
    const double* weights,
    Py_ssize_t n,
    double h,
    Profile profile,
    const double* targets,
    Py_ssize_t m,
    double* entries,
) noexcept nogil:
    cdef double shifted[MAX_TERMS][BLOCK]
    cdef double x[BLOCK]
    cdef double z[BLOCK]
    cdef double zeros[BLOCK]
    cdef double multipliers[BLOCK]
    cdef int64_t ranks[BLOCK]
    cdef int64_t nearest[BLOCK]
    cdef Py_ssize_t terms = profile.terms, start = 0, count, side, i, j, k
    cdef double inverse = 1 / h
    fill(zeros, BLOCK, 0.0)
    while start < n:
        count = min(<Py_ssize_t>BLOCK, n - start)
        load_block(x, values, start, count, 0.0)
        find_ranks(targets, m, x, zeros, ranks)
        for side in range(2):
            load_block(multipliers, weights, start, count, 0.0)
            for j in range(BLOCK):
                nearest[j] = min(max(ranks[j] + side - 1, 0), m - 1)
                z[j] = clamp((targets[nearest[j]] - x[j]) * inverse, -LAPLACE_END, LAPLACE_END)
            for j in range(BLOCK):
                multipliers[j] *= upscaled_gaussian(2 * profile.laplace_rate * fabs(z[j]))
                multipliers[j] = multipliers[j] if nearest[j] == ranks[j] + side - 1 else 0.0
            for k in range(terms):
                fill(shifted[k], BLOCK, profile.coefficients[side * terms + k])
            for i in range(terms):
                taylor_shift_step(shifted, i, terms, z)
                for j in range(count):
                    entries[(2 * nearest[j] + side) * terms + i] += multipliers[j] * shifted[i][j]
        start += BLOCK


cdef void sweep_laplace(
    const double* entries,
    double h,
    Profile profile,
    const double* targets,
    Py_ssize_t m,
    double* out,
) noexcept nogil:
    cdef double running[MAX_TERMS]
    cdef Py_ssize_t terms = profile.terms, side, step, here, previous, i, k
    cdef double t, exponent, kept, lost
    for side in range(2):
        fill(running, terms, 0.0)
        previous = 0 if side else m - 1
        for step in range(m):
            here = step if side else m - 1 - step
            t = clamp((targets[here] - targets[previous]) / h, -LAPLACE_END, LAPLACE_END)
            exponent = -profile.laplace_rate * fabs(t)
            # On close, even nodes the rounding of a factor near 1 would add up, step by step.
            kept, lost = (1.0, expm1(exponent)) if exponent > -1e-3 else (exp(exponent), 0.0)
            for i in range(terms):
                for k in range(terms - 2, i - 1, -1):
                    running[k] += t * running[k + 1]
                running[i] = running[i] * kept + running[i] * lost
                running[i] += entries[(2 * here + side) * terms + i]
            out[here] += running[0] * (1 / UPSCALE)
            previous = here


cdef Profile read_laplace_profile(
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    Py_ssize_t m,
    Py_ssize_t n_entries,
) except *:
    cdef Profile profile = read_profiles(breaks, coefficients, laplace_rate, 1)
    require(m > 0 and profile.pieces == 2 and n_entries == 2 * m * profile.terms)
    return profile


def laplace_entries(
    const double[::1] values,
    const double[::1] weights,
    double h,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    const double[::1] targets,
    double[::1] entries,
):
    """Add sources to the entries of ascending targets. Return 0, as none lies outside."""
    cdef Py_ssize_t n = values.shape[0], m = targets.shape[0]
    cdef Profile profile = read_laplace_profile(breaks, coefficients, laplace_rate, m, entries.shape[0])
    cdef const double* w = data_or_null(weights, n)
    require(n > 0)
    with nogil:
        enter_laplace_sources(&values[0], w, n, h, profile, &targets[0], m, &entries[0])
    return 0


def laplace_sums(
    const double[::1] entries,
    double h,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    const double[::1] targets,
    double[::1] out,
):
    """Add Σ w * profile((target - value) / scale), given the sources' entries."""
    cdef Py_ssize_t m = targets.shape[0]
    cdef Profile profile = read_laplace_profile(breaks, coefficients, laplace_rate, m, entries.shape[0])
    require(out.shape[0] == m)
    with nogil:
        sweep_laplace(&entries[0], h, profile, &targets[0], m, &out[0])


cdef enum:
    LEVELS = 16


cdef struct Levels:
    # A source's place among the nodes says how its weight is shared among the rates.
    const double* x
    const double* weights
    const double* places
    const double* nodes
    const double* rates
    double inverse_h
    double barycentric[LEVELS]


cdef inline double level_total(const double* values) noexcept nogil:
    cdef double partial[4]
    cdef Py_ssize_t k
    for k in range(4):
        partial[k] = (values[k] + values[k + 4]) + (values[k + 8] + values[k + 12])
    return (partial[0] + partial[2]) + (partial[1] + partial[3])


cdef inline void laplace_at_levels(const Levels* job, double distance, double* out) noexcept nogil:
    """Set LIFT * exp(-rate * distance) for each rate. The distance may be down to -1."""
    cdef Py_ssize_t k
    for k in range(LEVELS):
        out[k] = upscaled_gaussian(2 * job.rates[k] * distance)


cdef inline void enter_levels(
    const Levels* job, Py_ssize_t i, double distance, double* running
) noexcept nogil:
    cdef double shares[LEVELS]
    cdef double factors[LEVELS]
    cdef Py_ssize_t k
    for k in range(LEVELS):
        # The nudge gives a source that lies on a node all of that node's share.
        shares[k] = job.barycentric[k] / (job.places[i] - job.nodes[k] + 1e-100)
    cdef double weight = (1.0 if job.weights == NULL else job.weights[i]) / level_total(shares)
    laplace_at_levels(job, distance, factors)
    for k in range(LEVELS):
        running[k] += weight * shares[k] * (factors[k] * (1 / UPSCALE))


cdef void sweep_levels(
    const Levels* job,
    const int64_t* members,
    const int64_t* starts,
    const double* targets,
    Py_ssize_t m,
    bint up,
    double amplitude,
    double* out,
) noexcept nogil:
    """Carry the sums at an anchor that seldom moves, so that its rounding does not add up."""
    cdef double running[LEVELS]
    cdef double factors[LEVELS]
    cdef double unit = job.inverse_h if up else -job.inverse_h
    cdef double anchor = targets[0 if up else m - 1], distance
    cdef Py_ssize_t step, here, j, k
    fill(running, LEVELS, 0.0)
    for step in range(m):
        here = step if up else m - 1 - step
        distance = (targets[here] - anchor) * unit
        if not distance < 1:
            laplace_at_levels(job, distance, factors)
            for k in range(LEVELS):
                running[k] *= factors[k] * (1 / UPSCALE)
            anchor, distance = targets[here], 0.0
        for j in range(starts[here + 1 - up], starts[here + 2 - up]):
            enter_levels(job, members[j], (anchor - job.x[members[j]]) * unit, running)
        laplace_at_levels(job, distance, factors)
        for k in range(LEVELS):
            factors[k] *= running[k]
        out[here] += amplitude * (1 / UPSCALE) * level_total(factors)


def laplace_level_sums(
    const double[::1] values,
    const double[::1] weights,
    const double[::1] places,
    double h,
    const double[::1] nodes,
    const double[::1] rates,
    double left,
    double right,
    const double[::1] targets,
    double[::1] out,
):
    """Add Σ w * height * exp(-rate * |z|), with rates interpolated between Chebyshev nodes.

    The height is `right` where z = (target - value) / scale is positive, and otherwise `left`.
    """
    cdef Py_ssize_t n = values.shape[0], m = targets.shape[0], i, k
    require(places.shape[0] == n > 0 and out.shape[0] == m > 0)
    require(nodes.shape[0] == rates.shape[0] == LEVELS)
    cdef int64_t[::1] ranks = np.empty(n, dtype=np.int64), members = np.empty(n, dtype=np.int64)
    cdef int64_t[::1] starts = np.zeros(m + 3, dtype=np.int64)
    cdef TargetRanges ranked = TargetRanges(&values[0], NULL, NULL, h, &targets[0], m, NULL, NULL, NULL)
    cdef Levels job
    job.x, job.weights, job.places = &values[0], data_or_null(weights, n), &places[0]
    job.nodes, job.rates, job.inverse_h = &nodes[0], &rates[0], 1 / h
    with nogil:
        for k in range(LEVELS):
            job.barycentric[k] = (1 - 2 * (k % 2)) * sqrt(1 - nodes[k] * nodes[k])
        # A counting sort by the number of targets at or below each source.
        ranks_at_break(&ranked, n, 0.0, &ranks[0])
        for i in range(n):
            starts[ranks[i] + 2] += 1
        for i in range(m + 1):
            starts[i + 2] += starts[i + 1]
        for i in range(n):
            members[starts[ranks[i] + 1]] = i
            starts[ranks[i] + 1] += 1
        sweep_levels(&job, &members[0], &starts[0], &targets[0], m, True, right, &out[0])
        sweep_levels(&job, &members[0], &starts[0], &targets[0], m, False, left, &out[0])
