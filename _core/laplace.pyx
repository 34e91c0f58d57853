# Computes exact 1-D sums of a polynomial times the Laplace kernel exp(−rate·|z|), by a recursion
# over the sorted targets.
#
# With one bandwidth, each source is entered at the nearest target on either side of it, as a
# polynomial in the distance from there. Moving that origin leaves a polynomial times the same
# exponential, so one sweep in each direction carries all sources along. The table of entries has
# the shape (targets, 2, terms), and is multiplied by UPSCALE. Side 0 is carried down to lower
# targets, and side 1 up.
#
# With local factors, each source's weight is shared among LEVELS fixed rates by interpolation, and
# one sweep in each direction carries all the rates.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, MAX_TERMS, Profile, UPSCALE, clamp, data_or_null, fill, load_block,
#   read_profiles, require, upscaled_laplace
# - piecewise.pyx: TargetRanges, find_ranks, ranks_at_break, taylor_shift_step

# Derived: exp(−|z|) is 0 in float64 well before this many bandwidths.
cdef double LONGEST_STEP = 1000.0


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
    """Add n sources to the (m, 2, terms) entries of m ascending targets.

    On each side, let z = (nearest target − x)/h, and let p be the profile's polynomial for that
    side. The source adds the coefficients of UPSCALE·w·exp(−rate·|z|)·p(z + t), as a polynomial in
    t. It adds nothing on a side that has no target.
    """
    cdef double shifted[MAX_TERMS][BLOCK]
    cdef double x[BLOCK]
    cdef double z[BLOCK]
    cdef double zeros[BLOCK]
    cdef double multipliers[BLOCK]
    cdef int64_t ranks[BLOCK]
    cdef int64_t nearest[BLOCK]
    cdef Py_ssize_t terms = profile.terms
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, side, i, j, k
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
                z[j] = clamp((targets[nearest[j]] - x[j]) * inverse, -LONGEST_STEP, LONGEST_STEP)
            for j in range(BLOCK):
                multipliers[j] *= upscaled_laplace(profile.laplace_rate, fabs(z[j]))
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
    """Carry the (m, 2, terms) entries along the targets in both directions, adding to `out`.

    A step of t bandwidths turns the running polynomial q(s) into exp(−rate·|t|)·q(t + s). The entry
    of the new target is added to it, and q(0) is then that side's sum at the target.
    """
    cdef double running[MAX_TERMS]
    cdef Py_ssize_t terms = profile.terms
    cdef Py_ssize_t side, step, here, previous, i, k
    cdef double t, exponent, factor, correction
    for side in range(2):
        fill(running, terms, 0.0)
        previous = 0 if side else m - 1
        for step in range(m):
            here = step if side else m - 1 - step
            t = clamp((targets[here] - targets[previous]) / h, -LONGEST_STEP, LONGEST_STEP)
            exponent = -profile.laplace_rate * fabs(t)
            # exp(exponent) = factor + correction. On close, evenly spaced targets, the rounding
            # error of one factor near 1 would add up step by step, so it is split as 1 + expm1.
            if exponent > -1e-3:
                factor = 1.0
                correction = expm1(exponent)
            else:
                factor = exp(exponent)
                correction = 0.0
            for i in range(terms):
                for k in range(terms - 2, i - 1, -1):
                    running[k] += t * running[k + 1]
                running[i] = running[i] * factor + running[i] * correction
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
    """Return a profile of two pieces, after checking the size of the entries for m targets."""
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
    """Add (n,) sources to `entries`, the flattened (m, 2, terms) table of m ascending targets.

    Return 0, the number of sources left outside, as the binning loops do.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t m = targets.shape[0]
    cdef Profile profile = read_laplace_profile(
        breaks, coefficients, laplace_rate, m, entries.shape[0]
    )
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
    """Add Σ w·profile((target − x)/h) to the (m,) `out`, given the table of `laplace_entries`."""
    cdef Py_ssize_t m = targets.shape[0]
    cdef Profile profile = read_laplace_profile(
        breaks, coefficients, laplace_rate, m, entries.shape[0]
    )
    require(out.shape[0] == m)
    with nogil:
        sweep_laplace(&entries[0], h, profile, &targets[0], m, &out[0])


cdef enum:
    LEVELS = 16  # judgement: across an octave of λ, so many rates err by 1e-15 of a term's height


cdef struct Levels:
    # The arguments of `laplace_level_sums`.
    const double* x  # (n,)
    const double* weights  # (n,), or NULL for ones
    const double* places  # (n,)
    const double* nodes  # (LEVELS,)
    const double* rates  # (LEVELS,)
    double inverse_h
    double barycentric[LEVELS]  # the nodes' barycentric weights, (−1)ᵏ·√(1 − nodes[k]²)


cdef inline double level_total(const double* values) noexcept nogil:
    """Return the sum of LEVELS values, added pairwise."""
    cdef double partial[4]
    cdef Py_ssize_t k
    for k in range(4):
        partial[k] = (values[k] + values[k + 4]) + (values[k + 8] + values[k + 12])
    return (partial[0] + partial[2]) + (partial[1] + partial[3])


cdef inline void laplace_at_levels(const Levels* job, double distance, double* out) noexcept nogil:
    """Set out[k] = UPSCALE·exp(−rates[k]·distance). The distance may be as low as −1."""
    cdef Py_ssize_t k
    for k in range(LEVELS):
        out[k] = upscaled_laplace(job.rates[k], distance)


cdef inline void enter_levels(
    const Levels* job, Py_ssize_t i, double distance, double* running
) noexcept nogil:
    """Add wᵢ·ℓₖ(places[i])·exp(−rates[k]·distance) to running[k], for source i and each level k.

    The Lagrange polynomials ℓₖ of the nodes are evaluated by the barycentric formula.
    """
    cdef double shares[LEVELS]
    cdef double factors[LEVELS]
    cdef Py_ssize_t k
    for k in range(LEVELS):
        # The 1e-100 avoids a division by 0: a source on a node gives that node all of its weight.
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
    """Add `amplitude` times the sum over the sources below each target if `up`, or else above it.

    members[starts[r]:starts[r + 1]] are the sources that have r targets at or below them. `running`
    holds each level's sum at an anchor. The anchor moves only once the target is a bandwidth away,
    so that rounding errors do not add up over close targets.
    """
    cdef double running[LEVELS]
    cdef double factors[LEVELS]
    cdef double unit = job.inverse_h if up else -job.inverse_h
    cdef double anchor = targets[0 if up else m - 1]
    cdef double distance
    cdef Py_ssize_t step, here, j, k
    fill(running, LEVELS, 0.0)
    for step in range(m):
        here = step if up else m - 1 - step
        distance = (targets[here] - anchor) * unit
        if not distance < 1:
            laplace_at_levels(job, distance, factors)
            for k in range(LEVELS):
                running[k] *= factors[k] * (1 / UPSCALE)
            anchor = targets[here]
            distance = 0.0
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
    """Add Σᵢ wᵢ·c·Σₖ ℓₖ(places[i])·exp(−rates[k]·|z|) to `out`, at (m,) ascending targets.

    Here z = (target − values[i])/h, and c is `right` for z > 0 and otherwise `left`. The ℓₖ are the
    Lagrange polynomials of the LEVELS Chebyshev `nodes`, to which the `rates` belong. The (n,)
    `places` hold each source's log local factor, mapped to [−1, 1], so the inner sum interpolates
    the Laplace kernel of that source's own bandwidth.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t m = targets.shape[0]
    cdef Py_ssize_t i, k
    require(places.shape[0] == n > 0 and out.shape[0] == m > 0)
    require(nodes.shape[0] == rates.shape[0] == LEVELS)
    cdef int64_t[::1] ranks = np.empty(n, dtype=np.int64)
    cdef int64_t[::1] members = np.empty(n, dtype=np.int64)
    cdef int64_t[::1] starts = np.zeros(m + 3, dtype=np.int64)
    cdef TargetRanges ranked = TargetRanges(
        &values[0], NULL, NULL, h, &targets[0], m, NULL, NULL, NULL
    )
    cdef Levels job
    job.x = &values[0]
    job.weights = data_or_null(weights, n)
    job.places = &places[0]
    job.nodes = &nodes[0]
    job.rates = &rates[0]
    job.inverse_h = 1 / h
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
