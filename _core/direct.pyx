# Computes kernel sums, their logs and their first moments, term by term over a k-d tree, skipping
# the nodes that are out of reach. It also whitens points.
#
# A target's result depends on the tree alone, never on which targets share its call.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, CACHE_LINE, GAUSSIAN_END, LANES, UPSCALE, block_total, fill, gaussian,
#   larger, lowest_bit, read_profiles, require, smaller, total_of, upscaled_gaussian
# - tree.pyx: MAX_DEPTH, Subtree, Tree, TreeData, child
# - leaves.pyx: GROUP, Summand, TILE, add_leaf, add_leaf_by_products, add_first_moments,
#   add_with_moments, leaf_squares, leaf_weights, node_distances, read_summand

cdef enum:
    FEW_LEAVES = 3  # judgement: this many leaves cost less to sum than to rule out
    MAX_POINT = 256  # judgement: the most coordinates that `TreeSum.at_one` takes

LONGEST_POINT = MAX_POINT  # the same, for Python
LEAF = BLOCK  # the number of sources in a leaf, for Python
PRODUCTS_FROM = 5  # judgement: from this dimension on, dot products are faster than differences
# Judgement: the rounding error of |z|² by dot products grows as (2|x|/λ + GAUSSIAN_END)²·√d.
# Up to this value of that, a term is right to about 1e-11.
cdef double PRODUCT_LIMIT = 1e6


cdef inline bint right_is_nearer(
    const TreeData* tree, const Summand* term, Subtree span, const double* target, double* distances
) noexcept nogil:
    """Say whether a subtree's right child is nearer to a target than its left one.

    The lower bounds on |z|² for the left and the right child are left in `distances`.
    """
    node_distances(tree, term, 2 * span.node + 1, target, 1, distances)
    node_distances(tree, term, 2 * span.node + 2, target, 1, distances + 1)
    return distances[1] < distances[0]


cdef double relative_reach(
    const TreeData* tree, const Summand* term, const double* target, int64_t skipped, double rtol
) noexcept nogil:
    """Return the |z|² beyond which all sources together add under `rtol` of the sum at a target.

    The sum is at least S, the part from the leaf that is found by always taking the nearer child.
    For a total weight W, the Gaussian terms beyond z add at most W·exp(−|z|²/2), so

        |z|² = margin − 2 log(S/W),   with margin = −2 log rtol, or 46 ≈ −2 log 1e-10 at most.

    A margin of 70, a judgement, leaves room for a polynomial factor and serves the cdf. For a
    compact profile the result is infinite.
    """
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
    cdef bint plain = term.profiles.terms <= 1 and not term.cumulative
    cdef double margin = smaller(-2 * log(rtol), 46.0) if plain else 70.0
    cdef double log_share = log(block_total(terms)) - log(tree.mass[0] * UPSCALE)
    cdef double square = smaller(margin - 2 * log_share, GAUSSIAN_END * GAUSSIAN_END)
    # The Laplace kernel has fallen as far where laplace_rate·|z| = square/2.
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
    double* moments,
) noexcept nogil:
    """Add a leaf at a group's active targets, TILE at a time, and return the number of tiles.

    Target t is active if bit t of `active` is set. It has row t of the (GROUP, d) `targets` and of
    the (GROUP, BLOCK) `lanes`, has the squared norm norms[t], and leaves out source skipped[t].
    `moments` is as in `sum_group`.
    """
    cdef double scratch[TILE][BLOCK]
    cdef double terms[TILE][BLOCK]
    cdef Py_ssize_t chosen[TILE]
    cdef double tile_norms[TILE]
    cdef const double* weights[TILE]
    cdef const double* tile_targets[TILE]
    cdef double* tile_lanes[TILE]
    cdef size_t next_leaf = <size_t>(tree.coordinates + (leaf + 1) * tree.d * BLOCK)
    cdef Py_ssize_t tiles = 0
    cdef Py_ssize_t t = 0
    cdef Py_ssize_t k
    while active:
        for k in range(TILE):
            # The last target is repeated to fill its tile, and those extra sums are discarded.
            chosen[k] = -1
            if active:
                t = chosen[k] = lowest_bit(active)
            if active and moments == NULL:
                tile_lanes[k] = lanes + t * BLOCK
            else:
                tile_lanes[k] = terms[k]
                fill(terms[k], BLOCK, 0.0)
            tile_targets[k] = targets + t * tree.d
            tile_norms[k] = norms[t]
            weights[k] = leaf_weights(tree, leaf, skipped[t], scratch[k])
            active &= active - 1
        add_leaf_by_products(
            tree, term, leaf, weights, tile_targets, tile_norms, tile_lanes,
            next_leaf + CACHE_LINE * tree.d * tiles,
        )
        for k in range(0 if moments == NULL else TILE):
            if chosen[k] >= 0:
                add_with_moments(
                    tree, term, leaf, tile_targets[k], terms[k], lanes + chosen[k] * BLOCK,
                    moments + chosen[k] * tree.d * LANES,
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
    double rtol,
    double* columns,
    double* out,
    double* moments,
) noexcept nogil:
    """Set out[t] to the sum at each of count ≤ GROUP targets, and return a measure of the work.

    `targets` has the shape (count, d), and `columns` is scratch space of shape (d, GROUP). `reach`,
    `rtol` and `skipped` are as in `TreeSum.at`. Unless it is NULL, `moments` has the shape
    (GROUP, d, LANES), and row t gains what `add_first_moments` gives at target t.

    The tree is walked depth first. Each pending subtree has a mask, whose bit t is set if target t
    is within reach of all its ancestors. The work is GROUP plus the number of leaves and tiles that
    were added.
    """
    cdef double lanes[GROUP][BLOCK]
    cdef double limits[GROUP]
    cdef double norms[GROUP]
    cdef double distances[GROUP]
    cdef double scratch[BLOCK]
    cdef double terms[BLOCK]
    cdef const double* w
    cdef int64_t left_out[GROUP]
    cdef Subtree pending[MAX_DEPTH]
    cdef unsigned pending_targets[MAX_DEPTH]
    cdef Subtree span
    cdef unsigned active
    cdef Py_ssize_t d = tree.d
    cdef Py_ssize_t depth = 1
    cdef Py_ssize_t work = GROUP
    cdef Py_ssize_t a, t
    for t in range(GROUP):
        for a in range(d):
            columns[a * GROUP + t] = targets[min(t, count - 1) * d + a]
    for t in range(count):
        left_out[t] = -1 if skipped < 0 else skipped + t
        limits[t] = reach * reach
        if not reach > 0:
            limits[t] = relative_reach(tree, term, targets + t * d, left_out[t], rtol)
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
                # A node this far to the left adds its whole weight: Φ(√70) rounds to 1.
                if (
                    pending_targets[depth] >> t & 1
                    and columns[t] > tree.high[span.node]
                    and distances[t] > smaller(limits[t], 70.0)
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
        # A NaN as the first norm fails this test, and rules out dot products for the leaf.
        if active and term.norms != NULL and term.norms[span.first * BLOCK] >= 0:
            work += add_tiles(
                tree, term, span.first, targets, norms, left_out, active, &lanes[0][0], moments
            )
            continue
        while active:
            t = lowest_bit(active)
            active &= active - 1
            work += 1
            w = leaf_weights(tree, span.first, left_out[t], scratch)
            if moments == NULL:
                add_leaf(tree, term, span.first, w, targets + t * d, lanes[t])
                continue
            fill(terms, BLOCK, 0.0)
            add_leaf(tree, term, span.first, w, targets + t * d, terms)
            add_with_moments(
                tree, term, span.first, targets + t * d, terms, lanes[t], moments + t * d * LANES
            )
    for t in range(count):
        out[t] = block_total(lanes[t]) * (1 / UPSCALE)
    return work


cdef void find_norms(const TreeData* tree, double* norms) noexcept nogil:
    """Set the (leaves, BLOCK) `norms` to |x|² for each source.

    If any source of a leaf is too far from the centre for PRODUCT_LIMIT, the leaf's first norm is
    set to NaN.
    """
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
    """The sum of one term over a tree's sources, as the struct `Summand` defines it.

    If `bandwidths` is None, the sources are whitener @ (x − centre). `breaks` and `coefficients`
    are as in `read_profiles`, with one profile if `radial_power` is set. They are None for the
    Gaussian alone or its cdf.
    """

    cdef Tree tree
    cdef Summand term
    # `term` points into some of these arrays, which the references keep alive.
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
        self.tree = tree
        self.centre = centre
        self.whitener = whitener
        self.bandwidths = bandwidths
        self.decorrelation = decorrelation
        self.breaks = breaks
        self.coefficients = coefficients
        self.term = read_summand(tree, bandwidths, decorrelation)
        self.term.has_gaussian = has_gaussian
        self.term.cumulative = cumulative
        self.term.radial_power = radial_power
        if breaks is not None:
            self.term.profiles = read_profiles(
                breaks, coefficients, laplace_rate, 1 if radial_power else d
            )
            self.term.has_profiles = True
            self.term.is_low_polynomial = (
                self.term.profiles.pieces == 1
                and self.term.profiles.terms <= 5
                and bandwidths is not None
                and not (has_gaussian or laplace_rate or tree.adaptive)
            )
        elif bandwidths is None and d >= PRODUCTS_FROM:
            self.norms = np.empty(tree.nodes.leaves * BLOCK)
            self.term.norms = &self.norms[0]
            with nogil:
                find_norms(&tree.nodes, &self.norms[0])

    def at(
        self,
        const double[:, ::1] targets,
        double reach,
        int64_t skipped,
        double[::1] out,
        double[:, ::1] moments=None,
        double rtol=0,
    ):
        """Set out[i] to the sum of the terms within `reach` bandwidths of target i.

        `targets` has the shape (m, d), and is whitened if the sources are. A reach of 0 asks for a
        relative accuracy of 1e-10, or of `rtol` if that is more. Target i leaves out source
        skipped + i, unless `skipped` is −1. `moments`, of shape (m, d), receives the sums that
        `add_first_moments` defines.

        Return the number of targets done. The call stops after a bounded amount of work, so that
        the caller can be interrupted.
        """
        cdef const TreeData* tree = &self.tree.nodes
        cdef Py_ssize_t m = targets.shape[0]
        cdef Py_ssize_t d = tree.d
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t work = 0
        cdef Py_ssize_t count, k
        cdef double[::1] scratch
        cdef double* partial = NULL
        require(targets.shape[1] == d and out.shape[0] == m)
        if moments is not None:
            require(moments.shape[0] == m and moments.shape[1] == d)
            scratch = np.zeros(GROUP * d * LANES)
            partial = &scratch[0]
        require(-1 <= skipped < tree.leaves * BLOCK)
        cdef double[::1] columns = np.empty(d * GROUP)
        with nogil:
            while done < m and work * d < 400_000:  # a judgement
                count = min(<Py_ssize_t>GROUP, m - done)
                work += sum_group(
                    tree, &self.term, &targets[done, 0], -1 if skipped < 0 else skipped + done,
                    count, reach, rtol, &columns[0], &out[done], partial,
                )
                for k in range(0 if partial == NULL else count * d):
                    moments[done + k // d, k % d] = total_of(partial + k * LANES, LANES) / UPSCALE
                    fill(partial + k * LANES, LANES, 0.0)
                done += count
        return done

    cdef int read_point(self, list point, double* target) except -1:
        """Set `target` to a list of d floats, in the coordinates of the tree."""
        cdef double given[MAX_POINT]
        cdef Py_ssize_t a, d = self.tree.nodes.d
        require(len(point) == d <= MAX_POINT)
        with cython.boundscheck(True):
            for a in range(d):
                target[a] = given[a] = point[a]
        if self.term.bandwidths == NULL:
            whiten_point(given, &self.centre[0], &self.whitener[0, 0], d, target)
        return 0

    def at_one(self, list point not None):
        """Return the sum of all terms at one point, which is a list of d floats, not whitened.

        This needs neither an array nor a walk of the tree.
        """
        cdef const TreeData* tree = &self.tree.nodes
        cdef double target[MAX_POINT]
        cdef double lanes[BLOCK]
        cdef Py_ssize_t leaf
        self.read_point(point, target)
        fill(lanes, BLOCK, 0.0)
        for leaf in range(tree.leaves):
            add_leaf(tree, &self.term, leaf, tree.weights + leaf * BLOCK, target, lanes)
        return block_total(lanes) * (1 / UPSCALE)

    def with_gradient_at_one(self, list point not None):
        """Return a list of `at_one` and its d derivatives, for whitened Gaussian terms."""
        cdef const TreeData* tree = &self.tree.nodes
        cdef double target[MAX_POINT]
        cdef double moments[MAX_POINT * LANES]
        cdef double lanes[BLOCK]
        cdef double terms[BLOCK]
        cdef double slope
        cdef Py_ssize_t a, b, leaf
        require(self.term.bandwidths == NULL)
        self.read_point(point, target)
        fill(lanes, BLOCK, 0.0)
        fill(moments, tree.d * LANES, 0.0)
        for leaf in range(tree.leaves):
            fill(terms, BLOCK, 0.0)
            add_leaf(tree, &self.term, leaf, tree.weights + leaf * BLOCK, target, terms)
            add_with_moments(tree, &self.term, leaf, target, terms, lanes, moments)
        for a in range(tree.d):
            moments[a] = total_of(moments + a * LANES, LANES) * (1 / UPSCALE)
        found = [block_total(lanes) * (1 / UPSCALE)]
        for b in range(tree.d):  # by the chain rule, the gradient is −whitenerᵀ @ moments
            slope = 0
            for a in range(b, tree.d):
                slope -= self.whitener[a, b] * moments[a]
            found.append(slope)
        return found


cdef struct LogSum:
    # The sum so far is total·exp(top), where `top` is the log of its largest term. `work` counts
    # the targets and the leaves that have been visited. `moments` is NULL, or holds those of
    # `add_first_moments` in the same unit as `total`.
    double top
    double total
    Py_ssize_t work
    double* moments


cdef inline double log_term(const Summand* term, double square) noexcept nogil:
    """Return the log of the Gaussian or of the radial Laplace kernel, given square = |z|²."""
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
    """Add a subtree's terms at one target to `state`, leaving out those whose owner is `skipped`.

    The nearer child is visited first, so that the other can often be ruled out.
    """
    cdef double exponents[BLOCK]
    cdef double distances[2]
    cdef double top = state.top
    cdef double log_bound, rescaling
    cdef Py_ssize_t start = span.first * BLOCK
    cdef Py_ssize_t j
    cdef bint side
    if span.stop - span.first > 1:
        side = right_is_nearer(tree, term, span, target, distances)
        for _ in range(2):
            # No weight exceeds 1. So skip a child if even all sources, at its distance, would add
            # less than exp(−28) ≈ 7e-13 of the largest term.
            log_bound = log_term(term, distances[side]) + log(<double>BLOCK * tree.leaves)
            if log_bound > state.top - 28:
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
            exponents[j] = gaussian(2 * (top - exponents[j]))  # exp(exponent − top)
        rescaling = exp(state.top - top)
        state.total = state.total * rescaling + block_total(exponents)
        state.top = top
        if state.moments != NULL:
            for j in range(tree.d * LANES):
                state.moments[j] *= rescaling
            # `gaussian` stops falling at 3e-56, which a very far source would magnify.
            for j in range(BLOCK):
                exponents[j] = exponents[j] if exponents[j] > 1e-50 else 0.0
            add_first_moments(tree, term, span.first, target, exponents, state.moments)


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
    double[:, ::1] moments=None,
):
    """Set out[i] = log Σ w·exp(−|z|²/2) at each of (m, d) targets, without underflow.

    Unless `is_gaussian`, the terms are w·exp(−|z|). `log_weights`, which are at most 0, and
    `owners` are in the tree's order and padded to whole leaves. Target i leaves out the sources
    whose owner is skipped[i]. `moments`, of shape (m, d), receives the sums that
    `add_first_moments` defines, divided by the sum of the terms. Return the number of targets done,
    as `TreeSum.at` does.
    """
    cdef Py_ssize_t m = targets.shape[0]
    cdef Py_ssize_t d = tree.nodes.d
    cdef Py_ssize_t done = 0
    cdef Summand term = read_summand(tree, bandwidths, decorrelation)
    cdef Py_ssize_t a
    cdef double[::1] partial = np.empty(d * LANES)
    cdef LogSum state = LogSum(0, 0, 0, NULL)
    if moments is not None:
        require(moments.shape[0] == m and moments.shape[1] == d)
        state.moments = &partial[0]
    term.has_gaussian = is_gaussian
    term.radial_power = not is_gaussian
    require(targets.shape[1] == d and out.shape[0] == skipped.shape[0] == m)
    require(log_weights.shape[0] == owners.shape[0] == tree.nodes.leaves * BLOCK)
    with nogil:
        while done < m and state.work * d < 100_000:  # a judgement
            state = LogSum(-INFINITY, 0, state.work + 1, state.moments)
            fill(&partial[0], d * LANES, 0.0)
            add_log_terms(
                &tree.nodes, &term, Subtree(0, 0, tree.nodes.leaves), &targets[done, 0],
                &log_weights[0], &owners[0], skipped[done], &state,
            )
            out[done] = state.top + log(state.total)
            for a in range(0 if state.moments == NULL else d):
                moments[done, a] = total_of(state.moments + a * LANES, LANES) / state.total
            done += 1
    return done


cdef inline void whiten_point(
    const double* point, const double* centre, const double* transform, Py_ssize_t d, double* out
) noexcept nogil:
    """Set out = transform @ (point − centre), for a lower triangular (d, d) transform."""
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
    """Apply `whiten_point` to each row of the (n, d) points, writing to the (n, d) `out`."""
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t i
    require(centre.shape[0] == transform.shape[0] == transform.shape[1] == d > 0)
    require(out.shape[0] == n and out.shape[1] == d)
    with nogil:
        for i in range(n):
            whiten_point(&points[i, 0], &centre[0], &transform[0, 0], d, &out[i, 0])
