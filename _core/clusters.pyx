# Fits a mixture of normal clusters with categorical columns by EM (Dempster et al. 1977).
#
# A table is held by column: `values` (d, n) has the continuous columns, and `levels` (c, n) the
# categorical ones. A level is an index into one list of the L levels of all c columns.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, UPSCALE, add_taps, block_least, block_total, fill, larger, load_block,
#   require, smaller, total_of, upscaled_gaussian
# - logs.pyx: vector_log
# - level_targets.pyx: fit_level_targets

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
    """Replace the (d, BLOCK) values x in `z` by roots[k]⁻¹(x − means[k]).

    `squares` receives each |z|². A root is a lower triangular (d, d) matrix.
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


cdef inline void add_products(double* sums, const double* x, const double* y) noexcept nogil:
    """Add the BLOCK products x[j]·y[j] to PARTIAL_SUMS sums."""
    cdef double added[PARTIAL_SUMS]
    cdef Py_ssize_t i, j
    memcpy(added, sums, sizeof(added))
    for i in range(BLOCK // PARTIAL_SUMS):
        for j in range(PARTIAL_SUMS):
            added[j] += x[i * PARTIAL_SUMS + j] * y[i * PARTIAL_SUMS + j]
    memcpy(sums, added, sizeof(added))


cdef double factorise(double* matrix, Py_ssize_t d) noexcept nogil:
    """Replace a symmetric (d, d) matrix by its Cholesky factor, and return its log determinant.

    As a judgement, a pivot is at least 10⁻¹⁴ of its diagonal entry. Less is only rounding.
    """
    cdef Py_ssize_t a, b, j
    cdef double rest
    cdef double total = 0
    for a in range(d):
        for b in range(a + 1):
            rest = matrix[a * d + b]
            for j in range(b):
                rest -= matrix[a * d + j] * matrix[b * d + j]
            if b < a:
                matrix[a * d + b] = rest / matrix[b * d + b]
                matrix[b * d + a] = 0.0
            else:
                rest = larger(rest, 1e-14 * matrix[a * d + a])
                matrix[a * d + a] = sqrt(rest)
                total += vector_log(rest)
    return total


cdef struct Prior:
    # Python passes this as a dict. `EmClusters.maximise` says how the covariances are shrunk.
    double rows
    double own_scale
    double seed_rows  # of the pooled covariance, in the covariance that is called a cluster's own
    double diagonal_share  # by which the pooled correlations are shrunk toward 0
    double ridge  # the share of each variance that is added to it


@cython.final
cdef class ClusterRows:
    """n rows with their `weights` (n,), and their `memberships` (K, n) in K clusters.

    `relevant[k, b]` says whether cluster k can matter to block b of the rows. Where it cannot, the
    memberships are neither read nor written. `nearest` (n,) receives the least squared Mahalanobis
    distance from each row to a cluster.
    """

    cdef const double[:, ::1] values
    cdef const int64_t[:, ::1] levels
    cdef const double[::1] weights
    cdef double[:, ::1] memberships
    cdef double[::1] nearest
    cdef unsigned char[:, ::1] relevant
    cdef Py_ssize_t n, blocks

    def __cinit__(
        self,
        const double[:, ::1] values not None,
        const int64_t[:, ::1] levels not None,
        const double[::1] weights not None,
        double[:, ::1] memberships not None,
        double[::1] nearest not None,
    ):
        self.n = weights.shape[0]
        require(values.shape[1] == levels.shape[1] == memberships.shape[1] == self.n)
        require(nearest.shape[0] == self.n > 0)
        self.values = values
        self.levels = levels
        self.weights = weights
        self.memberships = memberships
        self.nearest = nearest
        self.blocks = (self.n + BLOCK - 1) // BLOCK
        self.relevant = np.ones((memberships.shape[0], self.blocks), np.uint8)


@cython.final
cdef class EmClusters:
    """K clusters, whose arrays the steps of EM read and overwrite.

    `sizes` (K,), `means` (K, d), `scatters` (K, d, d) and level `counts` (K, L) are their weighted
    moments. `covariances` (K, d, d) and level `shares` (K, L) are the estimates from those,
    and the shares are shrunk toward the `targets` (K, L). A membership below `negligible` is 0.
    It has scratch arrays, so threads must not share one.
    """

    cdef double[::1] sizes
    cdef double[:, ::1] means, counts, shares, targets
    cdef double[:, :, ::1] scatters, covariances, roots
    cdef double[:, ::1] z, logs, log_shares, pooled, own
    cdef double[:, :, ::1] sums
    cdef double[::1] peaks, factors
    cdef double negligible
    cdef Py_ssize_t clusters, d, level_count

    def __cinit__(
        self,
        double[::1] sizes not None,
        double[:, ::1] means not None,
        double[:, :, ::1] scatters not None,
        double[:, ::1] counts not None,
        double[:, :, ::1] covariances not None,
        double[:, ::1] shares not None,
        double[:, ::1] targets not None,
        double negligible,
    ):
        cdef Py_ssize_t clusters = sizes.shape[0], d = means.shape[1]
        require(means.shape[0] == scatters.shape[0] == covariances.shape[0] == clusters > 0)
        require(scatters.shape[1] == scatters.shape[2] == d)
        require(covariances.shape[1] == covariances.shape[2] == d)
        require(counts.shape[0] == shares.shape[0] == targets.shape[0] == clusters)
        require(counts.shape[1] == shares.shape[1] == targets.shape[1])
        self.clusters = clusters
        self.d = d
        self.level_count = counts.shape[1]
        self.sizes = sizes
        self.means = means
        self.scatters = scatters
        self.counts = counts
        self.covariances = covariances
        self.shares = shares
        self.targets = targets
        self.negligible = negligible
        self.roots = np.empty((clusters, d, d))
        self.log_shares = np.empty((clusters, self.level_count))
        self.logs = np.empty((clusters, BLOCK))
        self.peaks = np.empty(clusters)
        self.z = np.zeros((d + 1, BLOCK))
        self.sums = np.empty((d + 1, d + 1, PARTIAL_SUMS))
        self.pooled = np.empty((d, d))
        self.own = np.empty((d, d))
        self.factors = np.empty(d)

    cdef int check(self, ClusterRows rows) except -1:
        require(rows.values.shape[0] == self.d and rows.memberships.shape[0] == self.clusters)
        return require(self.level_count > 0 or rows.levels.shape[0] == 0)

    cdef void prepare(self) noexcept nogil:
        """Set the Cholesky factors, the logs of the clusters' peaks, and the logs of the shares."""
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t k, j
        for k in range(self.clusters):
            self.peaks[k] = vector_log(larger(self.sizes[k], 1e-300))
            if d:
                memcpy(&self.roots[k, 0, 0], &self.covariances[k, 0, 0], d * d * sizeof(double))
                self.peaks[k] -= factorise(&self.roots[k, 0, 0], d) / 2
            for j in range(self.level_count):
                self.log_shares[k, j] = vector_log(self.shares[k, j])

    cdef double e_step(self, ClusterRows rows) noexcept nogil:
        """Set the memberships, and return the weighted log likelihood up to a constant."""
        cdef double squares[BLOCK]
        cdef double w[BLOCK]
        cdef double least[BLOCK]
        cdef double top[BLOCK]
        cdef double total[BLOCK]
        cdef double* row
        cdef const double* values
        cdef const double* log_shares
        cdef const int64_t* levels
        cdef double peak, likelihood = 0
        cdef Py_ssize_t block, start, count, k, a, j
        self.prepare()
        for block in range(rows.blocks):
            start = block * BLOCK
            count = min(<Py_ssize_t>BLOCK, rows.n - start)
            fill(least, BLOCK, INFINITY)
            fill(top, BLOCK, -INFINITY)
            for k in range(self.clusters):
                if not rows.relevant[k, block]:
                    continue
                for a in range(self.d):
                    values = &rows.values[a, start]
                    load_block(&self.z[a, 0], values, 0, count, values[0])
                whiten_block(self.means, self.roots, k, &self.z[0, 0], squares)
                row = &self.logs[k, 0]
                peak = self.peaks[k]
                for j in range(BLOCK):
                    row[j] = peak - squares[j] / 2
                    least[j] = smaller(squares[j], least[j])
                for a in range(rows.levels.shape[0]):
                    log_shares = &self.log_shares[k, 0]
                    levels = &rows.levels[a, start]
                    for j in range(count):
                        row[j] += log_shares[valid_index(levels[j], self.level_count)]
                for j in range(BLOCK):
                    top[j] = larger(row[j], top[j])
            fill(total, BLOCK, 0.0)
            for k in range(self.clusters):
                if rows.relevant[k, block]:
                    row = &self.logs[k, 0]
                    for j in range(BLOCK):
                        row[j] = exp_of_negative(row[j] - top[j])
                        total[j] += row[j]
            load_block(w, &rows.weights[0], start, count, 0.0)
            for j in range(BLOCK):
                top[j] = w[j] * (top[j] + vector_log(total[j]))
                total[j] = 1 / total[j]
            likelihood += block_total(top)
            for k in range(self.clusters):
                if rows.relevant[k, block]:
                    row = &self.logs[k, 0]
                    for j in range(BLOCK):
                        row[j] *= total[j]
                    memcpy(&rows.memberships[k, start], row, count * sizeof(double))
                    rows.relevant[k, block] = block_total(row) > self.negligible
            memcpy(&rows.nearest[start], least, count * sizeof(double))
        return likelihood

    cdef void add_members(
        self, ClusterRows rows, Py_ssize_t k, const Py_ssize_t* members, Py_ssize_t count
    ) noexcept nogil:
        """Add up to BLOCK rows to the `counts` of cluster k, and to the `sums` about its mean."""
        cdef double w[BLOCK]
        cdef double weighted[BLOCK]
        cdef double origin
        cdef double* z
        cdef const double* values
        cdef Py_ssize_t a, b, j
        fill(w, BLOCK, 0.0)
        for j in range(count):
            w[j] = rows.weights[members[j]] * rows.memberships[k, members[j]]
        for a in range(rows.levels.shape[0]):
            for j in range(count):
                self.counts[k, valid_index(rows.levels[a, members[j]], self.level_count)] += w[j]
        for a in range(self.d):
            origin = self.means[k, a]
            values = &rows.values[a, 0]
            z = &self.z[a, 0]
            for j in range(count):
                z[j] = values[members[j]] - origin
            fill(z + count, BLOCK - count, 0.0)
        for a in range(self.d + 1):
            z = &self.z[a, 0]
            for j in range(BLOCK):
                weighted[j] = w[j] * z[j]
            for b in range(a + 1):
                add_products(&self.sums[a, b, 0], weighted, &self.z[b, 0])

    cdef void sum_moments(self, ClusterRows rows) noexcept nogil:
        """Set the moments. Row i has the weight weights[i]·memberships[k, i] in cluster k."""
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t members[2 * BLOCK]
        cdef const double* memberships
        cdef double size, shift, negligible = self.negligible
        cdef Py_ssize_t found, block, k, a, b, i
        cdef bint has_origin
        fill(&self.z[d, 0], BLOCK, 1.0)  # products with this row give Σw and the first moments
        for k in range(self.clusters):
            memberships = &rows.memberships[k, 0]
            for i in range(self.level_count):
                self.counts[k, i] = 0.0
            fill(&self.sums[0, 0, 0], (d + 1) * (d + 1) * PARTIAL_SUMS, 0.0)
            found = 0
            has_origin = False
            for block in range(rows.blocks):
                if rows.relevant[k, block]:
                    for i in range(block * BLOCK, min((block + 1) * BLOCK, rows.n)):
                        members[found] = i
                        found += memberships[i] > negligible
                if found and not has_origin:
                    # Moments are taken about a member, so that a distant cluster keeps its digits.
                    has_origin = True
                    for a in range(d):
                        self.means[k, a] = rows.values[a, members[0]]
                if found >= BLOCK:
                    found -= BLOCK
                    self.add_members(rows, k, members + found, BLOCK)
            self.add_members(rows, k, members, found)
            for a in range(d + 1):
                for b in range(a + 1):
                    self.sums[a, b, 0] = total_of(&self.sums[a, b, 0], PARTIAL_SUMS)
            self.sizes[k] = self.sums[d, d, 0]
            size = larger(self.sizes[k], 1e-300)
            for a in range(d):
                shift = self.sums[d, a, 0] / size
                self.means[k, a] += shift
                for b in range(a + 1):
                    self.scatters[k, a, b] = self.sums[a, b, 0] - shift * self.sums[d, b, 0]
                    self.scatters[k, b, a] = self.scatters[k, a, b]

    cdef double pool(self, double diagonal_share) noexcept nogil:
        """Set `pooled` to the clusters' typical covariance, and return its log determinant.

        It is the mean of their shapes S/trace(S), times the geometric mean of their traces, so that
        a cluster of outliers cannot dominate it. Its correlations are shrunk by `diagonal_share`.
        """
        cdef Py_ssize_t d = self.d
        cdef double trace, size = 1e-300, log_trace = 0
        cdef Py_ssize_t k, a, b
        fill(&self.pooled[0, 0], d * d, 0.0)
        for k in range(self.clusters):
            trace = 0
            for a in range(d):
                trace += self.scatters[k, a, a]
            if trace > 1e-30 * self.sizes[k] > 0:
                size += self.sizes[k]
                log_trace += self.sizes[k] * vector_log(trace / self.sizes[k])
                for a in range(d):
                    for b in range(d):
                        self.pooled[a, b] += self.sizes[k] / trace * self.scatters[k, a, b]
        trace = exp(log_trace / size) / size
        for a in range(d):
            for b in range(d):
                self.pooled[a, b] *= trace if a == b else trace * (1 - diagonal_share)
            self.pooled[a, a] += 1e-30  # a judgement, for columns whose spread is about 1
        memcpy(&self.own[0, 0], &self.pooled[0, 0], d * d * sizeof(double))
        return factorise(&self.own[0, 0], d)

    cdef void m_step(self, Prior prior, const double[::1] level_rows) noexcept nogil:
        """Set the covariances and the shares from the moments, as `maximise` says."""
        cdef Py_ssize_t d = self.d
        cdef double size, log_pooled, log_ratio, log_volume, rows, target
        cdef Py_ssize_t k, a, b
        for k in range(self.clusters):
            for a in range(self.level_count):
                self.shares[k, a] = self.counts[k, a] + level_rows[a] * self.targets[k, a]
                self.shares[k, a] /= self.sizes[k] + level_rows[a]
        if not d:
            return
        log_pooled = self.pool(prior.diagonal_share)
        for k in range(self.clusters):
            size = self.sizes[k]
            for a in range(d):
                for b in range(d):
                    self.own[a, b] = self.scatters[k, a, b] + prior.seed_rows * self.pooled[a, b]
                    self.own[a, b] /= size + prior.seed_rows
            log_volume = -log_pooled
            for a in range(d):
                log_ratio = prior.own_scale * vector_log(self.own[a, a] / self.pooled[a, a])
                self.factors[a] = exp(log_ratio / 2)
                log_volume -= log_ratio
            log_volume += factorise(&self.own[0, 0], d)
            rows = prior.rows * exp(log_volume / d)
            for a in range(d):
                for b in range(d):
                    target = self.factors[a] * self.factors[b] * self.pooled[a, b]
                    self.covariances[k, a, b] = self.scatters[k, a, b] + rows * target
                    self.covariances[k, a, b] /= size + prior.rows
                self.covariances[k, a, a] *= 1 + prior.ridge
                # Floats must be able to resolve a cluster, however far out it lies.
                self.covariances[k, a, a] += (prior.ridge * self.means[k, a]) ** 2

    def expect(self, ClusterRows rows not None):
        """Set the memberships of the rows: the E step."""
        self.check(rows)
        with nogil:
            self.e_step(rows)

    def measure(self, ClusterRows rows not None):
        """Set the moments from the rows and their memberships."""
        self.check(rows)
        with nogil:
            self.sum_moments(rows)

    def fit_targets(self, const double[::1] scores not None, const int64_t[::1] offsets not None):
        """Set the targets from the moments, given the (L,) scores and the (c + 1,) first levels."""
        require(scores.shape[0] == self.level_count)
        with nogil:
            fit_level_targets(self.sizes, self.counts, scores, offsets, self.targets)

    def maximise(self, Prior prior, const double[::1] level_rows not None):
        """Set the covariances and the shares from the moments: the M step.

        A cluster of size m with the scatter S gets the covariance (S + ν·T)/(m + ν), for ν equal to
        `prior.rows`. The target T has the pooled correlations, and the determinant of the cluster's
        own covariance. Its variances are the pooled ones times their ratio to the cluster's own,
        raised to the power `prior.own_scale`. Level v gets the share (count + a·p)/(m + a), where p
        is its target and a is level_rows[v].
        """
        require(level_rows.shape[0] == self.level_count)
        with nogil:
            self.m_step(prior, level_rows)

    def iterate(
        self,
        ClusterRows rows not None,
        Prior prior,
        const double[::1] level_rows not None,
        const double[::1] scores not None,
        const int64_t[::1] offsets not None,
        Py_ssize_t steps,
        double tolerance,
    ):
        """Do up to `steps` of EM, until one changes the log likelihood by less than `tolerance`.

        Return whether that happened.
        """
        cdef double before = NAN, likelihood
        cdef bint has_settled = False
        self.check(rows)
        require(level_rows.shape[0] == scores.shape[0] == self.level_count)
        with nogil:
            for _ in range(steps):
                likelihood = self.e_step(rows)
                self.sum_moments(rows)
                fit_level_targets(self.sizes, self.counts, scores, offsets, self.targets)
                self.m_step(prior, level_rows)
                has_settled = fabs(likelihood - before) < tolerance
                if has_settled:
                    break
                before = likelihood
        return has_settled
