# Computes local log-quadratic likelihood fits on the interval [0, 1] (Loader 1996; Hjort and Jones
# 1996), and the sums by which `parzen.estimate` scores and blends them.
#
# At a node y, the fit maximises Σ w·K(Y − y)·P(Y) − n∫K(u − y)·exp P(u) du over quadratics P, for
# K(d) = exp(−d²/2h²). The product K·exp P is again the exponential of a quadratic. The likelihood
# equations say that it has the count, the mean and the variance of the kernel-weighted data. So the
# fit is count/n times the normal density, truncated to [0, 1], that has this mean and variance.
#
# Values on `size` even nodes are read between the nodes by cubic interpolation. A "place" is a
# position in [0, 1].
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, HALF_LOG2_E, Segment, UPSCALE, clamp, fill, larger, require, segment,
#   total_of, upscaled_exp2
# - logs.pyx: vector_log

cdef enum:
    # The entries of `truncated_normals`, for the density exp(C0 + C1·z + C2·z²).
    C0 = 0
    C1 = 1
    C2 = 2
    SKEWNESS = 3  # E z³
    QUADRATIC_PRECISION = 4  # 1/E(z² − 1 − z·E z³)²
    ENTRIES = 5
    MOST_NEWTON_STEPS = 100  # judgement: from a neighbour's solution, about 4 are needed
    LEAST_DEVIATION = 2  # judgement: in steps between nodes, since cubics miss any narrower peak


cdef inline double vector_exp(double x) noexcept nogil:
    """Return exp x, with x held between −200 and 200 so that products stay normal numbers."""
    # With x·log₂e lowered by 400, the result of `upscaled_exp2` lacks a factor of 2²⁰⁰.
    return upscaled_exp2(2 * HALF_LOG2_E * clamp(x, -200.0, 200.0) - 400.0) * UPSCALE


cdef void match_moments(
    const double* z, const double* weights, Py_ssize_t count, double* entry
) noexcept nogil:
    """Solve E z = 0 and E z² = 1 for the `entry` of one interval, by damped Newton steps.

    `z` and `weights` are a quadrature rule on the interval. The entry holds the starting values.
    """
    cdef double m[5]
    cdef double term, var, cov, var_square, step1, step2, decrement
    cdef Py_ssize_t _step, i, k
    for _step in range(MOST_NEWTON_STEPS):
        fill(m, 5, 0.0)
        for i in range(count):
            term = weights[i] * exp((entry[C1] + entry[C2] * z[i]) * z[i])
            for k in range(5):
                m[k] += term
                term *= z[i]
        for k in range(1, 5):
            m[k] /= m[0]
        # The Hessian is the covariance matrix of z and z².
        var = m[2] - m[1] * m[1]
        cov = m[3] - m[1] * m[2]
        var_square = m[4] - m[2] * m[2]
        step1 = (-var_square * m[1] - cov * (1 - m[2])) / (var * var_square - cov * cov)
        step2 = (var * (1 - m[2]) + cov * m[1]) / (var * var_square - cov * cov)
        decrement = sqrt(fabs(step2 * (1 - m[2]) - step1 * m[1]))
        if not decrement > 1e-6:  # judgement: far below the error of reading the table
            break
        entry[C1] += step1 / (1 + 2 * decrement)
        entry[C2] += step2 / (1 + 2 * decrement)
    entry[C0] = -log(m[0])
    entry[SKEWNESS] = m[3]
    entry[QUADRATIC_PRECISION] = 1 / (m[4] - 1 - m[3] * m[3])


def truncated_normals(
    const double[::1] ends,
    double least_product,
    const double[::1] abscissae,
    const double[::1] weights,
):
    """Tabulate the densities exp(C0 + C1·z + C2·z²) on [−a, b] that have mean 0 and variance 1.

    a and b both run over the ascending `ends`, and the result has the shape (ends, ends, ENTRIES).
    No distribution has these moments unless ab > 1, so a smaller ab is raised to `least_product`.
    `abscissae` and `weights` are a quadrature rule on [0, 1].
    """
    cdef Py_ssize_t side = ends.shape[0]
    cdef Py_ssize_t count = abscissae.shape[0]
    cdef Py_ssize_t i, j, k
    cdef double a, b, raised
    require(side > 1 and weights.shape[0] == count > 0)
    result = np.zeros((side, side, ENTRIES))
    cdef double[:, :, ::1] table = result
    cdef double[:, ::1] rule = np.empty((2, count))
    table[side - 1, side - 1, C2] = -0.5  # between far ends the density is the standard normal
    with nogil:
        for i in range(side - 1, -1, -1):
            for j in range(side - 1, i - 1, -1):
                raised = sqrt(larger(least_product / (ends[i] * ends[j]), 1.0))
                a = ends[i] * raised
                b = ends[j] * raised
                for k in range(count):
                    rule[0, k] = (a + b) * abscissae[k] - a
                    rule[1, k] = (a + b) * weights[k]
                # Newton's method starts from the neighbour that was solved last.
                if j < side - 1:
                    memcpy(&table[i, j, 0], &table[i, j + 1, 0], ENTRIES * sizeof(double))
                elif i < side - 1:
                    memcpy(&table[i, j, 0], &table[i + 1, j, 0], ENTRIES * sizeof(double))
                match_moments(&rule[0, 0], &rule[1, 0], count, &table[i, j, 0])
                # Swapping the ends mirrors the density.
                if j > i:
                    memcpy(&table[j, i, 0], &table[i, j, 0], ENTRIES * sizeof(double))
                    table[j, i, C1] = -table[i, j, C1]
                    table[j, i, SKEWNESS] = -table[i, j, SKEWNESS]
    return result


cdef struct NormalTable:
    # The result of `truncated_normals`, for `side` ends whose square roots are evenly spaced.
    const double* entries
    Py_ssize_t side
    double nearest
    double furthest


cdef inline double table_position(NormalTable table, double end) noexcept nogil:
    """Return the fractional index of an end, which is always below the last index."""
    cdef double first = sqrt(table.nearest)
    cdef double share = (sqrt(larger(end, 0.0)) - first) / (sqrt(table.furthest) - first)
    return clamp(share, 0.0, 1 - 1e-9) * (table.side - 1)


cdef void fit_block(
    const double* moments,
    Py_ssize_t stride,
    Py_ssize_t start,
    Py_ssize_t size,
    double prior_count,
    double prior_variance,
    NormalTable table,
    double* logs,
    double* influences,
) noexcept nogil:
    """Fit at the BLOCK nodes from `start` on, of `size` in all, as `local_fits` describes.

    The three rows of `moments` are `stride` apart. All three arrays begin at node `start`.
    """
    cdef double counts[BLOCK]
    cdef double deviations[BLOCK]
    cdef double z[BLOCK]
    cdef double left[BLOCK]
    cdef double right[BLOCK]
    cdef double found[ENTRIES][BLOCK]
    cdef double shift, squares, y, u, v, low, high, inside, quadratic
    cdef const double* corner
    cdef Py_ssize_t row = table.side * ENTRIES
    cdef int j, k, a, b
    for j in range(BLOCK):
        # A smaller count is rounding error of the FFT, and its moments mean nothing.
        counts[j] = larger(moments[j], 1e-7)
        shift = moments[stride + j] / counts[j]
        squares = larger(moments[2 * stride + j] - moments[stride + j] * shift, 0.0)
        deviations[j] = sqrt((squares + prior_count * prior_variance) / (counts[j] + prior_count))
        deviations[j] = larger(deviations[j], LEAST_DEVIATION / (size - 1.0))
        z[j] = -shift / deviations[j]
        y = (<double>start + j) / (size - 1)
        left[j] = table_position(table, (y + shift) / deviations[j])
        right[j] = table_position(table, (1 - y - shift) / deviations[j])
    for j in range(BLOCK):
        a = <int>left[j]
        b = <int>right[j]
        u = left[j] - a
        v = right[j] - b
        corner = table.entries + a * row + b * ENTRIES
        for k in range(ENTRIES):
            low = corner[k] + v * (corner[ENTRIES + k] - corner[k])
            high = corner[row + k] + v * (corner[row + ENTRIES + k] - corner[row + k])
            found[k][j] = low + u * (high - low)
    for j in range(BLOCK):
        # Beyond the table's furthest end, the density falls as the standard normal one does.
        inside = clamp(z[j], -table.furthest, table.furthest)
        logs[j] = (
            vector_log(counts[j] / deviations[j])
            + found[C0][j] + (found[C1][j] + found[C2][j] * inside) * inside
            - (z[j] * z[j] - inside * inside) / 2
        )
        quadratic = z[j] * z[j] - 1 - found[SKEWNESS][j] * z[j]
        influences[j] = (
            1 + z[j] * z[j] + found[QUADRATIC_PRECISION][j] * quadratic * quadratic
        ) / counts[j]


def local_fits(
    const double[:, :, ::1] moments,
    Py_ssize_t size,
    double prior_count,
    const double[::1] prior_variances,
    const double[:, :, ::1] normals,
    double nearest,
    double furthest,
):
    """Return log(n·f̂) and the influence at `size` even nodes, each of shape (fits, size).

    `moments` has the shape (fits, 3, size or more), and holds Σ w·K(d)·dᵏ at each node y, for
    d = Y − y and k = 0, 1 and 2. `size` is a multiple of BLOCK. To keep a local variance above 0,
    it is pooled with `prior_count` observations that have the fit's entry in `prior_variances`.
    `normals` is from `truncated_normals`, for ends from `nearest` to `furthest` whose square roots
    are evenly spaced.

    The influence is what an observation at y adds to log f̂(y). It is Σ p(z)²/count over the
    orthonormal polynomials p of the truncated normal, up to degree 2, at z = (y − mean)/deviation.
    """
    cdef Py_ssize_t fits = moments.shape[0]
    cdef Py_ssize_t r, block, start
    require(moments.shape[1] == 3 and 0 < size <= moments.shape[2] and size % BLOCK == 0)
    require(prior_variances.shape[0] == fits)
    require(normals.shape[0] == normals.shape[1] > 1 and normals.shape[2] == ENTRIES)
    cdef NormalTable table = NormalTable(&normals[0, 0, 0], normals.shape[0], nearest, furthest)
    result = np.empty((2, fits, size))
    cdef double[:, :, ::1] out = result
    with nogil:
        for r in range(fits):
            for block in range(size // BLOCK):
                start = block * BLOCK
                fit_block(
                    &moments[r, 0, start], moments.shape[2], start, size, prior_count,
                    prior_variances[r], table, &out[0, r, start], &out[1, r, start],
                )
    return result


cdef inline Py_ssize_t cubic_weights(double place, Py_ssize_t size, double* weights) noexcept nogil:
    """Return the first of the four nodes around a place, and set their Lagrange weights."""
    cdef double position = clamp(place, 0.0, 1.0) * (size - 1)
    cdef Py_ssize_t first = min(max(<Py_ssize_t>position - 1, 0), size - 4)
    cdef double t = position - first
    weights[0] = (t - 1) * (t - 2) * (t - 3) * (-1.0 / 6)
    weights[1] = t * (t - 2) * (t - 3) * 0.5
    weights[2] = t * (t - 1) * (t - 3) * -0.5
    weights[3] = t * (t - 1) * (t - 2) * (1.0 / 6)
    return first


cdef inline double dot_four(const double* a, const double* b) noexcept nogil:
    """Return the inner product of two sets of four values."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


def bin_cubic_by_cell(
    const double[:, ::1] places,
    const double[::1] masses,
    const int64_t[::1] offsets,
    Py_ssize_t size,
):
    """Share m masses among `size` nodes by the weights of cubic interpolation, for each cell apart.

    `places` has the shape (rows, m), and cell c has the masses offsets[c]:offsets[c + 1]. The
    result has the shape (rows, cells, size). Its product with the values of a function at the nodes
    is the sum of mass times function over the cell, exactly so for a cubic.
    """
    cdef Py_ssize_t m = masses.shape[0]
    cdef Py_ssize_t r, c, i, k, first
    cdef double weights[4]
    cdef Segment part
    require(places.shape[1] == m > 0 and offsets.shape[0] > 1 and size >= 4)
    result = np.zeros((places.shape[0], offsets.shape[0] - 1, size))
    cdef double[:, :, ::1] out = result
    with nogil:
        for r in range(places.shape[0]):
            for c in range(offsets.shape[0] - 1):
                part = segment(&offsets[c], m)
                for i in range(part.start, part.start + part.count):
                    first = cubic_weights(places[r, i], size, weights)
                    for k in range(4):
                        out[r, c, first + k] += masses[i] * weights[k]
    return result


@cython.final
@cython.internal
cdef class Stencils:
    """The weights that interpolate values on `size` even nodes at each of up to `room` places."""
    cdef double[:, ::1] weights
    cdef int64_t[::1] firsts
    cdef double[::1] values
    cdef Py_ssize_t size

    def __cinit__(self, Py_ssize_t size, Py_ssize_t room):
        require(size >= 4 and room > 0)
        self.weights = np.empty((room, 4))
        self.firsts = np.zeros(room, dtype=np.int64)
        self.values = np.empty(room)
        self.size = size

    cdef inline void place(self, Py_ssize_t i, double place) noexcept nogil:
        """Set place i."""
        self.firsts[i] = cubic_weights(place, self.size, &self.weights[i, 0])

    cdef double* exp_at(self, const double* logs, Py_ssize_t count) noexcept nogil:
        """Return exp(log) at the first `count` places. The next call overwrites the result."""
        cdef const double* weights = &self.weights[0, 0]
        cdef const int64_t* firsts = &self.firsts[0]
        cdef double* values = &self.values[0]
        cdef Py_ssize_t i
        for i in range(count):
            values[i] = dot_four(weights + 4 * i, logs + firsts[i])
        for i in range(count):
            values[i] = vector_exp(values[i])
        return values


def integrals_of_exp(const double[:, :, ::1] logs, const double[:, ::1] edges):
    """Return ∫exp(log) over each of the k + 1 intervals into which k ascending edges cut [0, 1].

    `logs` has the shape (rows, fits, size), `edges` (rows, k), and the result (rows, fits, k + 1).
    Each interval is cut into panels no wider than a step between nodes, for Gauss's 2-point rule.
    """
    cdef Py_ssize_t size = logs.shape[2]
    cdef Py_ssize_t k = edges.shape[1]
    cdef Py_ssize_t room = 2 * (size + k + 1)
    cdef Py_ssize_t r, fit, j, panel, panels, count
    cdef double low, high, total
    cdef const double* values
    require(edges.shape[0] == logs.shape[0])
    cdef Stencils stencils = Stencils(size, room)
    result = np.empty((logs.shape[0], logs.shape[1], k + 1))
    cdef double[:, :, ::1] out = result
    cdef double[::1] widths = np.empty(k + 1)
    cdef int64_t[::1] stops = np.empty(k + 1, dtype=np.int64)
    with nogil:
        for r in range(logs.shape[0]):
            high = 0.0
            count = 0
            for j in range(k + 1):
                low = high
                high = clamp(edges[r, j], low, 1.0) if j < k else 1.0
                panels = min(<Py_ssize_t>((high - low) * (size - 1)) + 1, (room - count) // 2)
                widths[j] = (high - low) / panels
                for panel in range(panels):
                    # The rule's points lie (1 ∓ 1/√3)/2 of the way through a panel.
                    stencils.place(count, low + (panel + 0.21132486540518713) * widths[j])
                    stencils.place(count + 1, low + (panel + 0.7886751345948129) * widths[j])
                    count += 2
                stops[j] = count
            for fit in range(logs.shape[1]):
                values = stencils.exp_at(&logs[r, fit, 0], count)
                panel = 0
                for j in range(k + 1):
                    total = 0.0
                    while panel < stops[j]:
                        total += values[panel] + values[panel + 1]
                        panel += 2
                    out[r, fit, j] = total * widths[j] / 2
    return result


def mix_fits(
    const double[:, ::1] logs,
    const double[::1] places,
    const double[:, ::1] shares,
    const double[::1] cells,
):
    """Return Σ share·exp(log) over some fits, at each of k places.

    `logs` has the shape (fits, size), and `shares` (fits, cells). `cells` gives each place a
    fractional index into the latter, which are interpolated linearly.
    """
    cdef Py_ssize_t count = places.shape[0]
    cdef Py_ssize_t last = shares.shape[1] - 1
    cdef Py_ssize_t fit, i, cell
    cdef double position
    cdef const double* values
    cdef const double* row
    require(logs.shape[0] == shares.shape[0] and last >= 0 and cells.shape[0] == count)
    cdef Stencils stencils = Stencils(logs.shape[1], count)
    result = np.zeros(count)
    cdef double[::1] out = result
    with nogil:
        for i in range(count):
            stencils.place(i, places[i])
        for fit in range(logs.shape[0]):
            values = stencils.exp_at(&logs[fit, 0], count)
            row = &shares[fit, 0]
            for i in range(count):
                position = clamp(cells[i], 0.0, last)
                cell = <Py_ssize_t>position
                out[i] += values[i] * (
                    row[cell] + (position - cell) * (row[min(cell + 1, last)] - row[cell])
                )
    return result


def forward_backward(const double[:, ::1] scores, const double[::1] prior, double switching):
    """Return the posterior probability of each state in each cell of a hidden Markov chain.

    `scores` has the log likelihoods, with the shape (cells, states), as has the result. The chain
    starts from the `prior`. Between two cells it draws its state afresh from the prior with the
    probability `switching`, and otherwise keeps it. If the prior sums to less than 1, the rest is
    that of states whose likelihood is 0.
    """
    cdef Py_ssize_t cells = scores.shape[0]
    cdef Py_ssize_t states = scores.shape[1]
    cdef Py_ssize_t c, s
    cdef double best, total, afresh
    require(cells > 0 and prior.shape[0] == states > 0)
    result = np.empty((cells, states))
    cdef double[:, ::1] posterior = result
    cdef double[:, ::1] likelihoods = np.empty((cells, states))
    cdef double[::1] message = np.array(prior)
    cdef double* own
    cdef double* likelihood
    with nogil:
        # Going forward, the message is P(state | the cells before).
        for c in range(cells):
            own = &posterior[c, 0]
            likelihood = &likelihoods[c, 0]
            best = -INFINITY
            for s in range(states):
                best = larger(scores[c, s], best)
            for s in range(states):
                likelihood[s] = vector_exp(scores[c, s] - best)
                own[s] = message[s] * likelihood[s]
            total = total_of(own, states)
            for s in range(states):
                message[s] = (1 - switching) / total * own[s] + switching * prior[s]
        # Going back, it is proportional to P(the cells after | state).
        fill(&message[0], states, 1.0)
        for c in range(cells - 1, -1, -1):
            own = &posterior[c, 0]
            likelihood = &likelihoods[c, 0]
            for s in range(states):
                own[s] *= message[s]
                message[s] *= likelihood[s]
                likelihood[s] = message[s] * prior[s]
            total = total_of(own, states)
            afresh = total_of(likelihood, states)
            for s in range(states):
                own[s] /= total
                message[s] = (1 - switching) / afresh * message[s] + switching
    return result
