# Sums the terms of a mixture of clusters in logs. A term of a cluster with mean μ, covariance Σ and
# level probabilities p has a width h and a pull ρ. For a member row with values Y and levels U, its
# density at the values y and the levels v is
#
#     N(y; μ + ρ(Y − μ), h²Σ)·Πⱼ (stayⱼ·(ρ·[vⱼ = Uⱼ] + (1 − ρ)·p[vⱼ]) + borrowed[vⱼ]).
#
# With ρ = 0 the members drop out, and the term is a normal.
#
# A target can be left out of the clusters that it was fitted to. Let it have the share o of a
# cluster, and the whitened position u. Let the cluster's own rows have the share s of Σ, whose
# other part is a prior. Without the target,
#
#     μ moves by −u·moved, with moved = o/(1 − o),
#     Σ becomes (I − rank_one·uuᵀ)/kept, with kept = 1 − os and rank_one = (1 + moved)·os,
#     p[v] becomes (p[v] − os)/(1 − os) at the target's own level, with the s of that column.
#
# The Sherman–Morrison formula inverts that Σ, with left = 1 − rank_one·|u|².
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, add_taps, block_least, block_total, clamp, fill, larger, load_block,
#   longest_segment, require, segment, Segment, smaller, total_of
# - logs.pyx: vector_log
# - clusters.pyx: exp_of_negative, log_normal_peak, valid_index, whiten_block


cdef inline double log_add(double first, double second) noexcept nogil:
    """Return log(exp(first) + exp(second))."""
    return larger(first, second) + vector_log(1 + exp_of_negative(-fabs(first - second)))


cdef struct TargetBlock:
    # BLOCK targets as one cluster sees them, each without its own part in that cluster.
    double* u  # (d, BLOCK)
    double* shares  # (c, BLOCK): p at the target's level
    double* borrowed  # (c, BLOCK)
    double squares[BLOCK]  # |u|²
    double own[BLOCK]
    double moved[BLOCK]
    double kept[BLOCK]
    double rank_one[BLOCK]
    double left[BLOCK]
    double log_peak[BLOCK]  # of a normal with the covariance Σ


cdef struct Kernels:
    # The kernel terms of one cluster and one width, at a block of targets.
    double width
    double pull
    double heights[BLOCK]  # the log of a term at its centre, if none of its levels match
    double* gains  # (c, BLOCK): what a match in each column adds to that log
    double bounds[BLOCK]  # no term has a greater log than this
    # At the current target, the terms so far add up to exp(−least)·Σ sums.
    double least
    double sums[BLOCK]


cdef inline void add_costs(Kernels* kernels, const double* costs, double floor) noexcept nogil:
    """Add BLOCK terms exp(−cost) to the sums, unless all of them are below exp(floor)."""
    cdef double least = block_least(costs)
    cdef double factor
    cdef Py_ssize_t j
    if not -least > floor:
        return
    if kernels.least == INFINITY:
        fill(kernels.sums, BLOCK, 0.0)
    elif least < kernels.least:
        factor = exp_of_negative(least - kernels.least)
        for j in range(BLOCK):
            kernels.sums[j] *= factor
    least = smaller(least, kernels.least)
    kernels.least = least
    for j in range(BLOCK):
        kernels.sums[j] += exp_of_negative(least - costs[j])


@cython.final
cdef class ClusterSum:
    """The K clusters of a mixture, and m targets at which to sum their terms.

    The clusters have `means` (K, d), Cholesky factors `roots` (K, d, d) and level probabilities
    `shares` (K, L). `stay` has the shape (c,), and `borrowed` (L,). The targets have `values`
    (d, m) and `levels` (c, m). To leave them out, `own` (K, m) has each o, and `strengths`
    (K, 1 + c) has the s of Σ and of each categorical column. Otherwise both are None.
    It has scratch arrays, so threads must not share one.
    """

    cdef const double[:, ::1] means, shares, values, own, strengths
    cdef const double[:, :, ::1] roots
    cdef const double[::1] stay, borrowed
    cdef const int64_t[:, ::1] levels
    cdef double[:, ::1] buffer
    cdef Py_ssize_t clusters, d, c, m
    cdef bint leaves_out
    cdef TargetBlock block

    def __cinit__(
        self,
        const double[:, ::1] means not None,
        const double[:, :, ::1] roots not None,
        const double[:, ::1] shares not None,
        const double[::1] stay not None,
        const double[::1] borrowed not None,
        const double[:, ::1] values not None,
        const int64_t[:, ::1] levels not None,
        const double[:, ::1] own,
        const double[:, ::1] strengths,
    ):
        self.clusters = means.shape[0]
        self.d = values.shape[0]
        self.c = levels.shape[0]
        self.m = values.shape[1]
        require(means.shape[1] == roots.shape[1] == roots.shape[2] == self.d)
        require(roots.shape[0] == shares.shape[0] == self.clusters)
        require(stay.shape[0] == self.c and levels.shape[1] == self.m)
        require(shares.shape[1] == borrowed.shape[0] >= self.c)
        self.leaves_out = own is not None
        if self.leaves_out:
            require(strengths is not None and strengths.shape[1] == 1 + self.c)
            require(own.shape[0] == strengths.shape[0] == self.clusters and own.shape[1] == self.m)
        self.means = means
        self.roots = roots
        self.shares = shares
        self.stay = stay
        self.borrowed = borrowed
        self.values = values
        self.levels = levels
        self.own = own
        self.strengths = strengths
        self.buffer = np.ones((self.d + 2 * self.c + 1, BLOCK))
        self.block.u = &self.buffer[0, 0]
        self.block.shares = &self.buffer[self.d, 0]
        self.block.borrowed = &self.buffer[self.d + self.c, 0]

    cdef void load(
        self, Py_ssize_t k, double peak, Py_ssize_t start, Py_ssize_t count
    ) noexcept nogil:
        """Set `block` to `count` targets as cluster k sees them. `peak` is `log_normal_peak`."""
        cdef TargetBlock* t = &self.block
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t a, j, level
        cdef double strength, removed
        cdef double* shares
        for a in range(d):
            load_block(t.u + a * BLOCK, &self.values[a, 0], start, count, 0.0)
        whiten_block(self.means, self.roots, k, t.u, t.squares)
        for a in range(self.c):
            for j in range(count):
                level = valid_index(self.levels[a, start + j], self.shares.shape[1])
                t.shares[a * BLOCK + j] = self.shares[k, level]
                t.borrowed[a * BLOCK + j] = self.borrowed[level]
        if not self.leaves_out:
            fill(t.own, BLOCK, 0.0)
            fill(t.moved, BLOCK, 0.0)
            fill(t.rank_one, BLOCK, 0.0)
            fill(t.kept, BLOCK, 1.0)
            fill(t.left, BLOCK, 1.0)
            fill(t.log_peak, BLOCK, peak)
            return
        load_block(t.own, &self.own[k, 0], start, count, 0.0)
        strength = self.strengths[k, 0]
        # The limits here are judgements. They keep a cluster of one row from dividing by 0.
        for j in range(BLOCK):
            t.own[j] = clamp(t.own[j], 0.0, 1 - 1e-12)
            t.moved[j] = t.own[j] / (1 - t.own[j])
            t.kept[j] = 1 - t.own[j] * strength
            t.rank_one[j] = (1 + t.moved[j]) * t.own[j] * strength
            t.left[j] = larger(1 - t.rank_one[j] * t.squares[j], 1e-9)
            t.log_peak[j] = peak + (d * vector_log(t.kept[j]) - vector_log(t.left[j])) / 2
        for a in range(self.c):
            strength = self.strengths[k, 1 + a]
            shares = t.shares + a * BLOCK
            for j in range(BLOCK):
                removed = t.own[j] * strength
                shares[j] = larger(shares[j] - removed, 0.0) / (1 - removed)

    cdef void log_level_factors(
        self, Py_ssize_t a, double pull, double matched, double* logs
    ) noexcept nogil:
        """Set BLOCK logs of the factor of column a, for [v = U] equal to `matched`."""
        cdef const double* shares = self.block.shares + a * BLOCK
        cdef const double* borrowed = self.block.borrowed + a * BLOCK
        cdef double stay = self.stay[a]
        cdef double factor
        cdef Py_ssize_t j
        for j in range(BLOCK):
            factor = stay * (pull * matched + (1 - pull) * shares[j]) + borrowed[j]
            logs[j] = vector_log(larger(factor, 1e-300))

    def add_normals(
        self, const double[::1] widths, const double[:, ::1] weights, double[:, ::1] logs
    ):
        """Add to exp(logs[w, i]) the terms with ρ = 0 and h = widths[w], times weights[k, w]."""
        require(weights.shape[0] == self.clusters and logs.shape[1] == self.m)
        require(weights.shape[1] == logs.shape[0] == widths.shape[0])
        cdef TargetBlock* t = &self.block
        cdef double[::1] offsets = np.empty(widths.shape[0])
        cdef double heights[BLOCK]
        cdef double squares[BLOCK]
        cdef double part[BLOCK]
        cdef double peak, offset, slope
        cdef Py_ssize_t start, count, k, w, a, j
        with nogil:
            for k in range(self.clusters):
                peak = log_normal_peak(self.roots, k)
                for w in range(widths.shape[0]):
                    offsets[w] = log(weights[k, w]) - self.d * log(widths[w])
                start = 0
                while start < self.m:
                    count = min(<Py_ssize_t>BLOCK, self.m - start)
                    self.load(k, peak, start, count)
                    for j in range(BLOCK):
                        heights[j] = t.log_peak[j] + vector_log(1 - t.own[j])
                        squares[j] = t.kept[j] * (1 + t.moved[j]) ** 2 * t.squares[j] / t.left[j]
                    for a in range(self.c):
                        self.log_level_factors(a, 0.0, 0.0, part)
                        for j in range(BLOCK):
                            heights[j] += part[j]
                    for w in range(widths.shape[0]):
                        if weights[k, w] > 0:
                            offset = offsets[w]
                            slope = 0.5 / widths[w] ** 2
                            load_block(part, &logs[w, 0], start, count, 0.0)
                            for j in range(BLOCK):
                                part[j] = log_add(part[j], offset + heights[j] - slope * squares[j])
                            memcpy(&logs[w, start], part, count * sizeof(double))
                    start += BLOCK

    cdef double load_members(
        self,
        Py_ssize_t k,
        const int64_t[::1] members,
        const double[::1] shares,
        Segment own,
        const double[:, ::1] rows,
        const int64_t[:, ::1] row_levels,
        double* block,
    ) noexcept nogil:
        """Lay out the members of cluster k in blocks, and return their greatest whitened length.

        The d + c + 3 rows of a block hold the whitened values v, the levels, |v|², minus the log of
        each share, and the row numbers.
        """
        cdef Py_ssize_t d = self.d, c = self.c
        cdef Py_ssize_t start = own.start
        cdef Py_ssize_t count, row, a, j
        cdef double furthest = 0.0
        cdef double* squares
        cdef double* costs
        while start < own.start + own.count:
            count = min(<Py_ssize_t>BLOCK, own.start + own.count - start)
            squares = block + (d + c) * BLOCK
            costs = squares + BLOCK
            for j in range(BLOCK):
                row = valid_index(members[start + min(j, count - 1)], rows.shape[0])
                for a in range(d):
                    block[a * BLOCK + j] = rows[row, a]
                for a in range(c):
                    block[(d + a) * BLOCK + j] = row_levels[row, a]
                block[(d + c + 2) * BLOCK + j] = row
            whiten_block(self.means, self.roots, k, block, squares)
            load_block(costs, &shares[0], start, count, 0.0)
            for j in range(BLOCK):
                costs[j] = -vector_log(costs[j])
            for j in range(count):
                furthest = larger(squares[j], furthest)
            block += (d + c + 3) * BLOCK
            start += BLOCK
        return sqrt(furthest)

    cdef void bound_kernels(self, Kernels* kernels, double weight, double radius) noexcept nogil:
        """Set the heights, gains and bounds of one width, for members within a whitened radius."""
        cdef TargetBlock* t = &self.block
        cdef double offset = log(weight) - self.d * log(kernels.width)
        cdef double slope = 0.5 / kernels.width ** 2
        cdef double unmatched[BLOCK]
        cdef double matched[BLOCK]
        cdef double gap
        cdef Py_ssize_t a, j
        if not weight > 0:
            fill(kernels.bounds, BLOCK, -INFINITY)
            return
        for j in range(BLOCK):
            gap = larger(sqrt(t.squares[j]) - kernels.pull * radius, 0.0)
            kernels.heights[j] = offset + t.log_peak[j]
            kernels.bounds[j] = kernels.heights[j] - slope * t.kept[j] * gap * gap
        for a in range(self.c):
            self.log_level_factors(a, kernels.pull, 0.0, unmatched)
            self.log_level_factors(a, kernels.pull, 1.0, matched)
            for j in range(BLOCK):
                kernels.heights[j] += unmatched[j]
                kernels.bounds[j] += matched[j]
                kernels.gains[a * BLOCK + j] = matched[j] - unmatched[j]

    cdef void add_member_block(
        self,
        Kernels* kernels,
        Py_ssize_t kinds,
        const double* block,
        Py_ssize_t target,
        double skipped,
        double floor,
    ) noexcept nogil:
        """Add the terms of a block of members at one target, for each of `kinds` of width.

        A term's cost is minus its log. The target lies at stretch·u − pull·v from its centre.
        """
        cdef TargetBlock* t = &self.block
        cdef Py_ssize_t d = self.d, c = self.c, i = target % BLOCK
        cdef const double* lengths = block + (d + c) * BLOCK
        cdef const double* share_costs = lengths + BLOCK
        cdef const double* numbers = share_costs + BLOCK
        cdef double products[BLOCK]
        cdef double squares[BLOCK]
        cdef double own_costs[BLOCK]
        cdef double costs[BLOCK]
        cdef double correction = t.rank_one[i] / t.left[i]
        cdef double pull, stretch, slope, constant, linear, quadratic, level, gain
        cdef Py_ssize_t w, a, j
        fill(products, BLOCK, 0.0)
        add_taps(block, BLOCK, t.u + i, BLOCK, d, products, products)
        for j in range(BLOCK):
            squares[j] = lengths[j] + correction * products[j] * products[j]
            own_costs[j] = share_costs[j] + (INFINITY if numbers[j] == skipped else 0.0)
        for w in range(kinds):
            if not kernels[w].bounds[i] > floor:
                continue
            pull = kernels[w].pull
            stretch = 1 + (1 - pull) * t.moved[i]
            slope = 0.5 * t.kept[i] / kernels[w].width ** 2
            constant = slope * stretch * stretch * t.squares[i] / t.left[i] - kernels[w].heights[i]
            linear = 2 * slope * stretch * pull / t.left[i]
            quadratic = slope * pull * pull
            for j in range(BLOCK):
                costs[j] = constant + own_costs[j] + quadratic * squares[j] - linear * products[j]
            for a in range(c):
                level = self.levels[a, target]
                gain = kernels[w].gains[a * BLOCK + i]
                for j in range(BLOCK):
                    costs[j] -= gain if block[(d + a) * BLOCK + j] == level else 0.0
            add_costs(&kernels[w], costs, floor)

    def add_kernels(
        self,
        const double[::1] widths,
        const double[:, ::1] weights,
        const int64_t[::1] offsets,
        const int64_t[::1] members,
        const double[::1] member_shares,
        const double[:, ::1] rows,
        const int64_t[:, ::1] row_levels,
        const int64_t[::1] skipped,
        const double[::1] floors,
        double[:, ::1] logs,
    ):
        """Add to exp(logs[w, i]) the terms with h = widths[w] < 1 and ρ = √(1 − h²).

        Cluster k has the members[offsets[k]:offsets[k + 1]], which index `rows` (R, d) and
        `row_levels` (R, c). A term is multiplied by weights[k, w] and by its member's share.
        Target i leaves out the row skipped[i], and may leave out any term below exp(floors[i]).
        """
        cdef Py_ssize_t n = members.shape[0], kinds = widths.shape[0]
        cdef Py_ssize_t stride = (self.d + self.c + 3) * BLOCK
        require(weights.shape[0] == offsets.shape[0] - 1 == self.clusters)
        require(weights.shape[1] == logs.shape[0] == kinds > 0)
        require(logs.shape[1] == skipped.shape[0] == floors.shape[0] == self.m)
        require(member_shares.shape[0] == n > 0 and rows.shape[0] == row_levels.shape[0] > 0)
        require(rows.shape[1] == self.d and row_levels.shape[1] == self.c)
        cdef double[::1] blocks = np.empty((longest_segment(offsets, n) // BLOCK + 1) * stride)
        cdef double[:, ::1] gains = np.empty((kinds, (self.c + 1) * BLOCK))
        cdef double[::1] memory = np.empty(kinds * sizeof(Kernels) // sizeof(double) + 1)
        cdef Kernels* kernels = <Kernels*>&memory[0]
        cdef double peak, radius, total
        cdef Py_ssize_t k, w, i, b
        cdef Segment own
        cdef bint is_near
        with nogil:
            for w in range(kinds):
                kernels[w].width = widths[w]
                kernels[w].pull = sqrt(1 - widths[w] ** 2)
                kernels[w].gains = &gains[w, 0]
            for k in range(self.clusters):
                own = segment(&offsets[k], n)
                if not (own.count and total_of(&weights[k, 0], kinds) > 0):
                    continue
                radius = self.load_members(
                    k, members, member_shares, own, rows, row_levels, &blocks[0]
                )
                peak = log_normal_peak(self.roots, k)
                for i in range(self.m):
                    if i % BLOCK == 0:
                        self.load(k, peak, i, min(<Py_ssize_t>BLOCK, self.m - i))
                        for w in range(kinds):
                            self.bound_kernels(&kernels[w], weights[k, w], radius)
                    is_near = False
                    for w in range(kinds):
                        is_near |= kernels[w].bounds[i % BLOCK] > floors[i]
                        kernels[w].least = INFINITY
                    for b in range((own.count + BLOCK - 1) // BLOCK if is_near else 0):
                        self.add_member_block(
                            kernels, kinds, &blocks[b * stride], i, skipped[i], floors[i]
                        )
                    for w in range(kinds):
                        if kernels[w].least < INFINITY:
                            total = vector_log(block_total(kernels[w].sums)) - kernels[w].least
                            logs[w, i] = log_add(logs[w, i], total)
