# Direct sums over a tree, with fixed or per-observation bandwidths, skipping far nodes.
# A target's result depends on the tree alone, never on which targets share its call.

cdef enum:
    FEW_LEAVES = 3  # which cost less to sum than to rule out
    MAX_POINT = 256  # coordinates of a single point

LONGEST_POINT = MAX_POINT
PRODUCTS_FROM = 5  # dimensions, in which a product saves more than its norms cost
# Up to this value of (2|x|/λ + GAUSSIAN_END)²·√d, products leave a term right to about 1e-11.
cdef double PRODUCT_LIMIT = 1e6


cdef inline bint right_is_nearer(
    const TreeData* tree, const Summand* term, Subtree span, const double* target, double* distances
) noexcept nogil:
    node_distances(tree, term, 2 * span.node + 1, target, 1, distances)
    node_distances(tree, term, 2 * span.node + 2, target, 1, distances + 1)
    return distances[1] < distances[0]


cdef double relative_reach(
    const TreeData* tree, const Summand* term, const double* target, int64_t skipped
) noexcept nogil:
    """Return the |z|² beyond which all sources together are 1e-10 of a nearby leaf."""
    cdef Subtree span = Subtree(0, 0, tree.leaves)
    cdef double terms[BLOCK]
    cdef double scratch[BLOCK]
    cdef double distances[2]
    cdef Py_ssize_t j
    if tree.leaves <= FEW_LEAVES:
        return INFINITY
    while span.stop - span.first > 1:
        span = child(span, right_is_nearer(tree, term, span, target, distances))
    cdef const double* w = leaf_weights(tree, span.first, skipped, scratch)
    if term.has_gaussian:
        leaf_squares(tree, term, span.first, target, terms, NULL)
        for j in range(BLOCK):
            terms[j] = w[j] * upscaled_gaussian(terms[j])
    else:
        fill(terms, BLOCK, 0.0)
        add_leaf(tree, term, span.first, w, target, terms)
    for j in range(BLOCK):
        terms[j] = fabs(terms[j])
    cdef double margin = 70.0 if term.profiles.terms > 1 or term.cumulative else 46.0
    cdef double log_share = log(block_total(terms)) - log(tree.mass[0] * UPSCALE)
    cdef double square = smaller(margin - 2 * log_share, GAUSSIAN_END * GAUSSIAN_END)
    # A decay is as faint at z²/2 as the bell is at z.
    return square if term.has_gaussian else (square / 2 / term.profiles.laplace_rate) ** 2


cdef Py_ssize_t add_tiles(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* targets,
    const double* norms,
    const int64_t* skipped,
    unsigned active,
    double* lanes,
) noexcept nogil:
    """Add a leaf at a group's active targets, and return the number of tiles that took."""
    cdef double scratch[TILE + 1][BLOCK]
    cdef double tile_norms[TILE]
    cdef const double* weights[TILE]
    cdef const double* tile_targets[TILE]
    cdef double* tile_lanes[TILE]
    cdef size_t next_leaf = <size_t>(tree.coordinates + (leaf + 1) * tree.d * BLOCK)
    cdef Py_ssize_t tiles = 0, t = 0, k
    while active:
        for k in range(TILE):
            # The last target fills up its tile, with sums that go nowhere.
            if active:
                t = lowest_bit(active)
                tile_lanes[k] = lanes + t * BLOCK
            else:
                tile_lanes[k] = scratch[TILE]
                fill(tile_lanes[k], BLOCK, 0.0)
            tile_targets[k], tile_norms[k] = targets + t * tree.d, norms[t]
            weights[k] = leaf_weights(tree, leaf, skipped[t], scratch[k])
            active &= active - 1
        add_leaf_by_products(
            tree, term, leaf, weights, tile_targets, tile_norms, tile_lanes,
            next_leaf + 64 * tree.d * tiles,
        )
        tiles += 1
    return tiles


cdef Py_ssize_t sum_group(
    const TreeData* tree,
    const Summand* term,
    const double* targets,
    int64_t skipped,
    Py_ssize_t count,
    double reach,
    double* columns,
    double* out,
) noexcept nogil:
    """Sum for up to GROUP targets, and return the number of leaves read."""
    cdef double lanes[GROUP][BLOCK]
    cdef double limits[GROUP]
    cdef double norms[GROUP]
    cdef double distances[GROUP]
    cdef double scratch[BLOCK]
    cdef int64_t left_out[GROUP]
    cdef Subtree pending[MAX_DEPTH]
    cdef unsigned pending_targets[MAX_DEPTH]
    cdef Subtree span
    cdef unsigned active
    cdef Py_ssize_t d = tree.d, depth = 1, work = GROUP, a, t
    for t in range(GROUP):
        for a in range(d):
            columns[a * GROUP + t] = targets[min(t, count - 1) * d + a]
    for t in range(count):
        left_out[t] = -1 if skipped < 0 else skipped + t
        limits[t] = reach * reach
        if not reach > 0:
            limits[t] = relative_reach(tree, term, targets + t * d, left_out[t])
        fill(lanes[t], BLOCK, 0.0)
        norms[t] = 0
        for a in range(0 if term.norms == NULL else d):
            norms[t] += targets[t * d + a] ** 2
    pending[0] = Subtree(0, 0, tree.leaves)
    pending_targets[0] = <unsigned>((<uint64_t>1 << count) - 1)
    while depth:
        depth -= 1
        span = pending[depth]
        node_distances(tree, term, span.node, columns, GROUP, distances)
        active = 0
        for t in range(count):
            active |= <unsigned>(distances[t] <= limits[t]) << t
        if term.cumulative:
            for t in range(count):
                # This far to the right of a node, its distribution functions are all 1.
                if pending_targets[depth] >> t & 1 and columns[t] > tree.high[span.node] and (
                    distances[t] > smaller(limits[t], 70.0)
                ):
                    lanes[t][0] += UPSCALE * tree.mass[span.node]
                    active &= ~(1u << t)
        active &= pending_targets[depth]
        if active and span.stop - span.first > 1:
            pending[depth] = child(span, True)
            pending[depth + 1] = child(span, False)
            pending_targets[depth] = pending_targets[depth + 1] = active
            depth += 2
            continue
        if active and term.norms != NULL and term.norms[span.first * BLOCK] >= 0:
            work += add_tiles(tree, term, span.first, targets, norms, left_out, active, &lanes[0][0])
            continue
        while active:
            t = lowest_bit(active)
            active &= active - 1
            add_leaf(
                tree, term, span.first, leaf_weights(tree, span.first, left_out[t], scratch),
                targets + t * d, lanes[t],
            )
            work += 1
    for t in range(count):
        out[t] = block_total(lanes[t]) * (1 / UPSCALE)
    return work


cdef void find_norms(const TreeData* tree, double* norms) noexcept nogil:
    cdef double limit = (sqrt(PRODUCT_LIMIT / sqrt(tree.d)) - GAUSSIAN_END) / 2
    cdef Py_ssize_t leaf, j
    cdef const double* x = tree.coordinates
    cdef int64_t far
    for leaf in range(tree.leaves):
        fill(norms, BLOCK, 0.0)
        for _ in range(tree.d):
            for j in range(BLOCK):
                norms[j] += x[j] * x[j]
            x += BLOCK
        far = 0
        for j in range(BLOCK):
            far |= not sqrt(norms[j]) < limit * tree.factors[leaf * BLOCK + j]
        if far:
            norms[0] = NAN
        norms += BLOCK


cdef class TreeSum:
    """The sum of one term over a tree's sources, as `Summand` describes it.

    If `scales` is None, the sources were whitened about `centre`.
    """

    cdef Tree tree
    cdef Summand term
    cdef const double[::1] bandwidths, centre
    cdef const double[:, ::1] decorrelation, whitener, breaks
    cdef const double[:, :, ::1] coefficients
    cdef double[::1] norms

    def __cinit__(
        self,
        Tree tree not None,
        const double[::1] centre not None,
        const double[:, ::1] whitener not None,
        const double[::1] bandwidths,
        const double[:, ::1] decorrelation,
        const double[:, ::1] breaks,
        const double[:, :, ::1] coefficients,
        double laplace_rate,
        bint has_gaussian,
        bint cumulative,
        int radial_power,
    ):
        cdef Py_ssize_t d = tree.nodes.d
        require(centre.shape[0] == whitener.shape[0] == whitener.shape[1] == d)
        require(not cumulative or (d == 1 and bandwidths is not None))
        require(breaks is not None or (has_gaussian and not radial_power))
        self.tree, self.centre, self.whitener, self.bandwidths = tree, centre, whitener, bandwidths
        self.decorrelation, self.breaks, self.coefficients = decorrelation, breaks, coefficients
        self.term = read_summand(tree, bandwidths, decorrelation)
        self.term.has_gaussian, self.term.cumulative, self.term.radial_power = has_gaussian, cumulative, radial_power
        if breaks is not None:
            self.term.profiles = read_profiles(breaks, coefficients, laplace_rate, 1 if radial_power else d)
            self.term.has_profiles = True
        elif bandwidths is None and d >= PRODUCTS_FROM:
            self.norms = np.empty(tree.nodes.leaves * BLOCK)
            self.term.norms = &self.norms[0]
            with nogil:
                find_norms(&tree.nodes, &self.norms[0])

    def at(self, const double[:, ::1] targets, double reach, int64_t skipped, double[::1] out):
        """Sum the terms within `reach` of each target, which is whitened if the sources are.

        A reach of 0 asks for relative accuracy. Target i leaves out source skipped + i, unless
        `skipped` is -1. The call returns after a bounded amount of work, with the number of
        targets done, so that the caller can be interrupted.
        """
        cdef const TreeData* tree = &self.tree.nodes
        cdef Py_ssize_t m = targets.shape[0], d = tree.d, done = 0, work = 0, count
        require(targets.shape[1] == d and out.shape[0] == m)
        require(-1 <= skipped < tree.leaves * BLOCK)
        cdef double[::1] columns = np.empty(d * GROUP)
        with nogil:
            while done < m and work * d < 400_000:
                count = min(<Py_ssize_t>GROUP, m - done)
                work += sum_group(
                    tree, &self.term, &targets[done, 0], -1 if skipped < 0 else skipped + done,
                    count, reach, &columns[0], &out[done],
                )
                done += count
        return done

    def at_one(self, list point not None):
        """Sum every term at one point of the data, without an array or a walk of the tree."""
        cdef const TreeData* tree = &self.tree.nodes
        cdef double given[MAX_POINT]
        cdef double whitened[MAX_POINT]
        cdef double lanes[BLOCK]
        cdef double* target = given
        cdef Py_ssize_t a, leaf
        require(len(point) == tree.d <= MAX_POINT)
        with cython.boundscheck(True):
            for a in range(tree.d):
                given[a] = point[a]
        if self.term.bandwidths == NULL:
            whiten_point(given, &self.centre[0], &self.whitener[0, 0], tree.d, whitened)
            target = whitened
        fill(lanes, BLOCK, 0.0)
        for leaf in range(tree.leaves):
            add_leaf(tree, &self.term, leaf, tree.weights + leaf * BLOCK, target, lanes)
        return block_total(lanes) * (1 / UPSCALE)


cdef struct LogSum:
    # The sum so far is total * exp(top).
    double top
    double total
    Py_ssize_t work


cdef inline double log_term(const Summand* term, double square) noexcept nogil:
    return -0.5 * square if term.has_gaussian else -sqrt(square)


cdef void add_log_terms(
    const TreeData* tree,
    const Summand* term,
    Subtree span,
    const double* target,
    const double* log_weights,
    const int64_t* owners,
    int64_t skipped,
    LogSum* state,
) noexcept nogil:
    cdef double exponents[BLOCK]
    cdef double distances[2]
    cdef double top = state.top
    cdef Py_ssize_t start = span.first * BLOCK, j
    cdef bint side
    if span.stop - span.first > 1:
        side = right_is_nearer(tree, term, span, target, distances)
        for _ in range(2):
            # Log weights are at most 0, so a node this far away cannot matter.
            if log_term(term, distances[side]) + log(<double>BLOCK * tree.leaves) > state.top - 28:
                add_log_terms(
                    tree, term, child(span, side), target, log_weights, owners, skipped, state
                )
            side = not side
        return
    leaf_squares(tree, term, span.first, target, exponents, NULL)
    for j in range(BLOCK):
        exponents[j] = log_weights[start + j] + log_term(term, exponents[j])
        exponents[j] = -INFINITY if owners[start + j] == skipped else exponents[j]
    for j in range(BLOCK):
        top = larger(exponents[j], top)
    state.work += 1
    if top > -INFINITY:
        for j in range(BLOCK):
            exponents[j] = gaussian(2 * (top - exponents[j]))
        state.total = state.total * exp(state.top - top) + block_total(exponents)
        state.top = top


def log_sums(
    Tree tree not None,
    const double[:, ::1] targets,
    const double[::1] bandwidths,
    const double[:, ::1] decorrelation,
    bint is_gaussian,
    const double[::1] log_weights,
    const int64_t[::1] owners,
    const int64_t[::1] skipped,
    double[::1] out,
):
    """Sum exp(-|z|²/2), or else exp(-|z|), in logs, stopping early as `direct_sums` does.

    `log_weights` (at most 0) and `owners` are padded to whole leaves. Target i leaves out
    the sources whose owner is skipped[i].
    """
    cdef Py_ssize_t m = targets.shape[0], d = tree.nodes.d, done = 0
    cdef Summand term = read_summand(tree, bandwidths, decorrelation)
    cdef LogSum state = LogSum(0, 0, 0)
    term.has_gaussian = is_gaussian
    term.radial_power = not is_gaussian
    require(targets.shape[1] == d and out.shape[0] == skipped.shape[0] == m)
    require(log_weights.shape[0] == owners.shape[0] == tree.nodes.leaves * BLOCK)
    with nogil:
        while done < m and state.work * d < 100_000:
            state = LogSum(-INFINITY, 0, state.work + 1)
            add_log_terms(
                &tree.nodes, &term, Subtree(0, 0, tree.nodes.leaves), &targets[done, 0],
                &log_weights[0], &owners[0], skipped[done], &state,
            )
            out[done] = state.top + log(state.total)
            done += 1
    return done


cdef inline void whiten_point(
    const double* point, const double* centre, const double* transform, Py_ssize_t d, double* out
) noexcept nogil:
    cdef Py_ssize_t a, b
    cdef double total
    for a in range(d):
        total = 0
        for b in range(a + 1):
            total += transform[a * d + b] * (point[b] - centre[b])
        out[a] = total


def whiten(
    const double[:, ::1] points,
    const double[::1] centre,
    const double[:, ::1] transform,
    double[:, ::1] out,
):
    """Set out = (points - centre) @ transform.T for a lower triangular transform."""
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], i
    require(centre.shape[0] == transform.shape[0] == transform.shape[1] == d > 0)
    require(out.shape[0] == n and out.shape[1] == d)
    with nogil:
        for i in range(n):
            whiten_point(&points[i, 0], &centre[0], &transform[0, 0], d, &out[i, 0])
