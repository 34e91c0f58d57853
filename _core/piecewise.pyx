# Computes exact 1-D sums of piecewise polynomial profiles, with or without local factors, by
# running sums (Langrené and Warin 2019).
#
# Each piece of each source covers a range of the sorted targets. The range is cut at its pivot: the
# index in it, after the first, with the most trailing zero bits. The polynomial is re-expanded
# about the target there, and entered in a table at both ends of the range. Running sums toward the
# pivots then give every target the polynomials that cover it. Ranges whose pivots have equally many
# trailing zeros form one level, and share one sweep.
#
# Nothing is ever subtracted, and the origin is always local, so accuracy depends on neither the
# data's offset nor its weights.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, MAX_TERMS, Profile, clamp, data_or_null, fill, load_block,
#   multiply_by_profile, read_profiles, require, top_bit
# - tree.pyx: MAX_DEPTH


cdef void find_ranks(
    const double* targets,
    Py_ssize_t m,
    const double* x,
    const double* limits,
    int64_t* ranks,
) noexcept nogil:
    """Set ranks[j] to the number of the m ascending targets with target − x[j] ≤ limits[j].

    The BLOCK bisections run in step, so that their loads overlap.
    """
    cdef Py_ssize_t size = m
    cdef Py_ssize_t j, half
    for j in range(BLOCK):
        ranks[j] = 0
    while size > 1:
        half = size // 2
        for j in range(BLOCK):
            ranks[j] += half if targets[ranks[j] + half - 1] - x[j] <= limits[j] else 0
        size -= half
    for j in range(BLOCK):
        ranks[j] += targets[ranks[j]] - x[j] <= limits[j]


cdef struct TargetRanges:
    # The current piece of source i covers the targets starts[i]:stops[i].
    const double* x  # (n,): the sources
    const double* weights  # (n,), or NULL for ones
    const double* factors  # (n,): the local factors λ, or NULL for ones
    double h
    const double* targets  # (m,), ascending
    Py_ssize_t m
    int64_t* starts  # (n,)
    int64_t* stops  # (n,)
    unsigned char* entered  # (m,): whether a target's row of the table holds anything


cdef void ranks_at_break(TargetRanges* job, Py_ssize_t n, double edge, int64_t* out) noexcept nogil:
    """Set out[i] to the number of targets with target − x[i] ≤ edge·h·λ[i], for n sources."""
    cdef double x[BLOCK]
    cdef double limits[BLOCK]
    cdef int64_t ranks[BLOCK]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    while start < n:
        count = min(<Py_ssize_t>BLOCK, n - start)
        load_block(x, job.x, start, count, 0.0)
        load_block(limits, job.factors, start, count, 1.0)
        for j in range(BLOCK):
            limits[j] = edge * (job.h * limits[j])
        find_ranks(job.targets, job.m, x, limits, ranks)
        memcpy(out + start, ranks, count * sizeof(int64_t))
        start += BLOCK


cdef inline int range_level(int64_t start, int64_t stop) noexcept nogil:
    """Return the level of the range start:stop, which is 0 if it is empty and 1 for one target.

    Otherwise it is 2 + b, where b is the highest bit in which the first and last index differ. The
    pivot is the last index with the bits below b cleared.
    """
    if stop - start < 2:
        return stop > start
    return 2 + top_bit(start ^ (stop - 1))


cdef inline void taylor_shift_step(
    double (*shifted)[BLOCK], Py_ssize_t i, Py_ssize_t terms, const double* z
) noexcept nogil:
    """Take step i of the Taylor shift of BLOCK polynomials, from p(t) to p(z + t).

    `shifted` has the shape (terms, BLOCK). Each step is one synthetic division, and after the steps
    0 to i, row i holds the final coefficient of tⁱ.
    """
    cdef Py_ssize_t j, k
    for k in range(terms - 2, i - 1, -1):
        for j in range(BLOCK):
            shifted[k][j] += z[j] * shifted[k + 1][j]


cdef void enter_ranges(
    TargetRanges* job,
    const int64_t* members,
    Py_ssize_t count,
    int bit,
    const double* coefficients,
    Py_ssize_t terms,
    double* table,
) noexcept nogil:
    """Add the polynomials of count ≤ BLOCK sources to the (m, terms) table, at both range ends.

    `members` lists the sources, whose pivots all have `bit` trailing zeros. For the piece p that
    `coefficients` holds, a source enters w·p(z + t/λ) as a polynomial in t, where
    z = (pivot − x)/(hλ) and t = (target − pivot)/h.
    """
    cdef double shifted[MAX_TERMS][BLOCK]
    cdef double z[BLOCK]
    cdef double inverse_factors[BLOCK]
    cdef double multiplier[BLOCK]
    cdef Py_ssize_t pivot, i, j, k
    cdef double* row
    for j in range(BLOCK):
        i = members[min(j, count - 1)]
        pivot = (job.stops[i] - 1) >> bit << bit
        z[j] = job.targets[pivot] - job.x[i]
        inverse_factors[j] = 1.0 if job.factors == NULL else 1 / job.factors[i]
        multiplier[j] = 1.0 if job.weights == NULL else job.weights[i]
    for j in range(BLOCK):
        z[j] *= inverse_factors[j] * (1 / job.h)
    for k in range(terms):
        fill(shifted[k], BLOCK, coefficients[k])
    for i in range(terms):
        taylor_shift_step(shifted, i, terms, z)
        for j in range(BLOCK):
            shifted[i][j] *= multiplier[j]
            multiplier[j] *= inverse_factors[j]
    for j in range(count):
        i = members[j]
        job.entered[job.starts[i]] = job.entered[job.stops[i] - 1] = True
        row = table + job.starts[i] * terms
        for k in range(terms):
            row[k] += shifted[k][j]
        if job.stops[i] - job.starts[i] > 1:
            row = table + (job.stops[i] - 1) * terms
            for k in range(terms):
                row[k] += shifted[k][j]


cdef void sweep_to_pivots(
    TargetRanges* job, int level, Py_ssize_t terms, double* table, double* out
) noexcept nogil:
    """Add the polynomials that one level has entered to the (m,) `out`, and clear the table.

    The targets fall into runs of `half` indices. In each run, the rows of the (m, terms) table are
    accumulated toward the pivot, and evaluated at t = (target − pivot)/h on the way.
    """
    cdef double running[MAX_TERMS]
    cdef Py_ssize_t half = (<Py_ssize_t>1) << max(level - 2, 0)
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t size, pivot, step, j, k
    cdef double inverse = 1 / job.h
    cdef double t, value
    while start < job.m:
        size = min(half, job.m - start)
        # Runs lie alternately left and right of a pivot. At level 1 each target is its own pivot.
        if start & half or level == 1:
            pivot = start
            j = start + size - 1
            step = -1
        else:
            pivot = min(start + half, job.m - 1)
            j = start
            step = 1
        start += half
        # The running sum is 0 up to the first entry.
        while size and not job.entered[j]:
            size = size - 1
            j = j + step
        if size:
            fill(running, terms, 0.0)
        for _ in range(size):
            t = clamp((job.targets[j] - job.targets[pivot]) * inverse, -1e300, 1e300)
            value = 0
            for k in range(terms - 1, -1, -1):
                running[k] += table[j * terms + k]
                table[j * terms + k] = 0
                value = value * t + running[k]
            out[j] += value
            job.entered[j] = False
            j += step


cdef void add_piece(
    TargetRanges* job,
    Py_ssize_t n,
    const double* coefficients,
    Py_ssize_t terms,
    int64_t* members,
    double* table,
    double* out,
) noexcept nogil:
    """Add one polynomial piece of each of n sources to `out`, over the ranges that `job` holds.

    `members` is scratch space of shape (n,). The (m, terms) table is zero before and after.
    """
    cdef Py_ssize_t ends[MAX_DEPTH + 3]
    cdef Py_ssize_t i, start
    cdef int level
    while terms > 1 and coefficients[terms - 1] == 0:
        terms -= 1
    # A counting sort by level, so that one table serves each level in turn.
    for level in range(MAX_DEPTH + 3):
        ends[level] = 0
    for i in range(n):
        ends[range_level(job.starts[i], job.stops[i]) + 1] += 1
    for level in range(MAX_DEPTH + 2):
        ends[level + 1] += ends[level]
    for i in range(n):
        level = range_level(job.starts[i], job.stops[i])
        members[ends[level]] = i
        ends[level] += 1
    for level in range(1, MAX_DEPTH + 2):
        start = ends[level - 1]
        if start == ends[level]:
            continue
        while start < ends[level]:
            enter_ranges(
                job, members + start, min(<Py_ssize_t>BLOCK, ends[level] - start),
                max(level - 2, 0), coefficients, terms, table,
            )
            start += BLOCK
        sweep_to_pivots(job, level, terms, table, out)


def piecewise_sums(
    const double[::1] values,
    const double[::1] weights,
    const double[::1] factors,
    double h,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    const double[::1] targets,
    double[::1] out,
):
    """Add Σᵢ wᵢ·profile((target − values[i])/(h·λᵢ)) to `out`, at (m,) ascending targets.

    `values`, `weights` and the local `factors` λ have the shape (n,), and the last two may be None.
    The profile is as in `read_profiles`, with a `laplace_rate` of 0.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t m = targets.shape[0]
    cdef Py_ssize_t p
    cdef Profile profile = read_profiles(breaks, coefficients, laplace_rate, 1)
    require(n > 0 and out.shape[0] == m > 0 and laplace_rate == 0)
    cdef int64_t[:, ::1] scratch = np.empty((3, n), dtype=np.int64)
    cdef double[::1] table = np.zeros(m * profile.terms)
    cdef unsigned char[::1] entered = np.zeros(m, dtype=np.uint8)
    cdef TargetRanges job = TargetRanges(
        &values[0], data_or_null(weights, n), data_or_null(factors, n), h,
        &targets[0], m, &scratch[0, 0], &scratch[1, 0], &entered[0],
    )
    with nogil:
        ranks_at_break(&job, n, profile.breaks[0], job.stops)
        for p in range(profile.pieces):
            # Each piece starts where the one before it stops.
            job.starts, job.stops = job.stops, job.starts
            ranks_at_break(&job, n, profile.breaks[p + 1], job.stops)
            add_piece(
                &job, n, profile.coefficients + p * profile.terms, profile.terms,
                &scratch[2, 0], &table[0], &out[0],
            )


def profile_values(
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    const double[::1] z,
    double[::1] out,
):
    """Set out[i] = profile(z[i]) for (n,) z. It is 0 beyond the outer breaks, and NaN at NaN."""
    cdef Py_ssize_t n = z.shape[0]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    cdef Profile profile = read_profiles(breaks, coefficients, laplace_rate, 1)
    cdef double block[BLOCK]
    cdef double values[BLOCK]
    require(out.shape[0] == n)
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            load_block(block, &z[0], start, count, 0.0)
            fill(values, BLOCK, 1.0)
            multiply_by_profile(profile, block, values, BLOCK)
            for j in range(count):
                out[start + j] = values[j] if block[j] == block[j] else block[j]
            start += BLOCK
