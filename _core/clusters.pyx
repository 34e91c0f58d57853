# Computes the two steps of EM for a mixture of normal clusters with categorical columns.
#
# A table is held by column: `values` (d, n) has the continuous columns, and `levels` (c, n) the
# categorical ones. A level is an index into one list of the levels of all c columns.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, UPSCALE, add_taps, fill, larger, load_block, require, smaller, total_of,
#   upscaled_gaussian
# - logs.pyx: vector_log

cdef enum:
    PARTIAL_SUMS = BLOCK // 4  # judgement: the number kept for each entry of a scatter matrix


cdef inline Py_ssize_t valid_index(int64_t index, Py_ssize_t count) noexcept nogil:
    """Return the nearest valid index of an array of count > 0 entries."""
    return min(max(index, 0), count - 1)


cdef inline double exp_of_negative(double x) noexcept nogil:
    """Return eˣ for x ≤ 0. It stops falling at e⁻⁶⁰⁰, before it would be subnormal."""
    return upscaled_gaussian(-2 * larger(x, -600.0)) * (1 / UPSCALE)


cdef inline void whiten_block(
    const double[:, ::1] means,
    const double[:, :, ::1] roots,
    Py_ssize_t k,
    double* z,
    double* squares,
) noexcept nogil:
    """Replace the (d, BLOCK) values x in `z` by roots[k]⁻¹(x − means[k]), and set `squares` to |z|².

    Each root is a lower triangular (d, d) matrix.
    """
    cdef Py_ssize_t a, j
    cdef double centre, inverse
    cdef double* row
    fill(squares, BLOCK, 0.0)
    for a in range(means.shape[1]):
        row = z + a * BLOCK
        centre = means[k, a]
        inverse = -1 / roots[k, a, a]
        for j in range(BLOCK):
            row[j] = centre - row[j]
        add_taps(z, BLOCK, &roots[k, a, 0], 1, a, row, row)
        for j in range(BLOCK):
            row[j] *= inverse
            squares[j] += row[j] * row[j]


cdef inline double log_normal_peak(const double[:, :, ::1] roots, Py_ssize_t k) noexcept nogil:
    """Return the log of the density at its mean of a normal with the Cholesky factor roots[k]."""
    cdef double total = -0.9189385332046727 * roots.shape[1]  # derived: −log(2π)/2 for each axis
    cdef Py_ssize_t a
    for a in range(roots.shape[1]):
        total -= log(roots[k, a, a])
    return total


def cluster_memberships(
    const double[:, ::1] values,
    const int64_t[:, ::1] levels,
    const double[:, ::1] means,
    const double[:, :, ::1] roots,
    const double[::1] log_sizes,
    const double[:, ::1] log_shares,
    double[:, ::1] memberships,
    double[::1] nearest,
):
    """Set memberships[k, i] to the probability that row i comes from cluster k: the E step.

    Cluster k has the prior weight exp(log_sizes[k]). It is normal with the mean means[k] and the
    Cholesky factor roots[k], and gives level v the probability exp(log_shares[k, v]). nearest[i]
    becomes the least squared Mahalanobis distance from row i to a cluster.
    """
    cdef Py_ssize_t d = values.shape[0], n = values.shape[1], clusters = means.shape[0]
    cdef Py_ssize_t level_count = log_shares.shape[1]
    require(levels.shape[1] == memberships.shape[1] == nearest.shape[0] == n)
    require(means.shape[1] == roots.shape[1] == roots.shape[2] == d)
    require(roots.shape[0] == log_sizes.shape[0] == log_shares.shape[0] == clusters > 0)
    require(memberships.shape[0] == clusters and (level_count > 0 or levels.shape[0] == 0))
    cdef double[:, ::1] z = np.empty((d + 1, BLOCK))
    cdef double[:, ::1] logs = np.empty((clusters, BLOCK))
    cdef double[::1] peaks = np.empty(clusters)
    cdef double squares[BLOCK]
    cdef double least[BLOCK]
    cdef double top[BLOCK]
    cdef double total[BLOCK]
    cdef double* row
    cdef double peak
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, k, a, j
    with nogil:
        for k in range(clusters):
            peaks[k] = log_sizes[k] + log_normal_peak(roots, k)
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            fill(least, BLOCK, INFINITY)
            fill(top, BLOCK, -INFINITY)
            for k in range(clusters):
                for a in range(d):
                    load_block(&z[a, 0], &values[a, 0], start, count, 0.0)
                whiten_block(means, roots, k, &z[0, 0], squares)
                row = &logs[k, 0]
                peak = peaks[k]
                for j in range(BLOCK):
                    row[j] = peak - squares[j] / 2
                    least[j] = smaller(squares[j], least[j])
                for a in range(levels.shape[0]):
                    for j in range(count):
                        row[j] += log_shares[k, valid_index(levels[a, start + j], level_count)]
                for j in range(BLOCK):
                    top[j] = larger(row[j], top[j])
            fill(total, BLOCK, 0.0)
            for k in range(clusters):
                row = &logs[k, 0]
                for j in range(BLOCK):
                    row[j] = exp_of_negative(row[j] - top[j])
                    total[j] += row[j]
            for j in range(BLOCK):
                total[j] = 1 / total[j]
            for k in range(clusters):
                row = &memberships[k, start]
                for j in range(count):
                    row[j] = logs[k, j] * total[j]
            memcpy(&nearest[start], least, count * sizeof(double))
            start += BLOCK


cdef inline void add_products(double* sums, const double* x, const double* y) noexcept nogil:
    """Add the BLOCK products x[j]·y[j] to PARTIAL_SUMS sums."""
    cdef double added[PARTIAL_SUMS]
    cdef Py_ssize_t i, j
    memcpy(added, sums, sizeof(added))
    for i in range(BLOCK // PARTIAL_SUMS):
        for j in range(PARTIAL_SUMS):
            added[j] += x[i * PARTIAL_SUMS + j] * y[i * PARTIAL_SUMS + j]
    memcpy(sums, added, sizeof(added))


def cluster_moments(
    const double[:, ::1] values,
    const int64_t[:, ::1] levels,
    const double[::1] weights,
    const double[:, ::1] memberships,
    double least,
    double[::1] sizes,
    double[:, ::1] means,
    double[:, :, ::1] scatters,
    double[:, ::1] counts,
):
    """Set the weighted moments of each cluster, from which the M step follows.

    Row i has the weight w = weights[i]·memberships[k, i] in cluster k, or 0 if that membership is
    below `least`. Then sizes[k] = Σw, means[k] = Σwx/Σw, scatters[k] = Σw(x − mean)(x − mean)ᵀ, and
    counts[k, v] is Σw over the rows that have level v.
    """
    cdef Py_ssize_t d = values.shape[0], n = values.shape[1], clusters = memberships.shape[0]
    cdef Py_ssize_t level_count = counts.shape[1]
    require(levels.shape[1] == weights.shape[0] == memberships.shape[1] == n)
    require(means.shape[1] == scatters.shape[1] == scatters.shape[2] == d)
    require(sizes.shape[0] == means.shape[0] == scatters.shape[0] == counts.shape[0] == clusters)
    require(level_count > 0 or levels.shape[0] == 0)
    cdef Py_ssize_t[::1] members = np.empty(n + 1, np.intp)
    cdef double[::1] masses = np.empty(n + 1)
    cdef double[:, ::1] z = np.zeros((d + 1, BLOCK))
    cdef double[:, :, ::1] sums = np.empty((d + 1, d + 1, PARTIAL_SUMS))
    cdef double w[BLOCK]
    cdef double weighted[BLOCK]
    cdef double size, origin
    cdef Py_ssize_t start, count, found, heaviest, k, a, b, i, j
    with nogil:
        fill(&z[d, 0], BLOCK, 1.0)  # products with this row give the first moments and the size
        for k in range(clusters):
            found = 0
            for i in range(n):
                members[found] = i
                found += memberships[k, i] >= least
            heaviest = 0
            for i in range(found):
                masses[i] = weights[members[i]] * memberships[k, members[i]]
                heaviest = i if masses[i] > masses[heaviest] else heaviest
            for j in range(level_count):
                counts[k, j] = 0.0
            for a in range(levels.shape[0]):
                for i in range(found):
                    counts[k, valid_index(levels[a, members[i]], level_count)] += masses[i]
            # Moments are taken about the heaviest member, so that a distant cluster keeps its digits.
            for a in range(d):
                means[k, a] = values[a, members[heaviest]] if found else 0.0
            fill(&sums[0, 0, 0], (d + 1) * (d + 1) * PARTIAL_SUMS, 0.0)
            start = 0
            while start < found:
                count = min(<Py_ssize_t>BLOCK, found - start)
                load_block(w, &masses[0], start, count, 0.0)
                for a in range(d):
                    origin = means[k, a]
                    for j in range(count):
                        z[a, j] = values[a, members[start + j]] - origin
                for a in range(d + 1):
                    for j in range(BLOCK):
                        weighted[j] = w[j] * z[a, j]
                    for b in range(a + 1):
                        add_products(&sums[a, b, 0], weighted, &z[b, 0])
                start += BLOCK
            for a in range(d + 1):
                for b in range(a + 1):
                    sums[a, b, 0] = total_of(&sums[a, b, 0], PARTIAL_SUMS)
            sizes[k] = sums[d, d, 0]
            size = larger(sizes[k], 1e-300)
            for a in range(d):
                means[k, a] += sums[d, a, 0] / size
                for b in range(a + 1):
                    scatters[k, a, b] = sums[a, b, 0] - sums[d, a, 0] / size * sums[d, b, 0]
                    scatters[k, b, a] = scatters[k, a, b]
