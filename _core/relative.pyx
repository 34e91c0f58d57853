# Computes sums of Gaussians over a k-d tree to a loose relative tolerance: in float32 where that
# is accurate enough, and once for each pair where the targets are the sources.
#
# Each target has a limit on |z|², beyond which its terms may be left out. `_sums/budget.py` derives
# the limits, and the range in which float32 serves. All coordinates are whitened, and no weight is
# negative or above 1.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, HALF_LOG2_E, LANES, UPSCALE, aligned, block_total, clamp, data_or_null,
#   fill, larger, load_block, lowest_bit, require, smaller, upscaled_gaussian
# - tree.pyx: MAX_DEPTH, Subtree, TreeData, child, tree_size
# - leaves.pyx: GROUP, Summand, TILE, add_leaf, leaf_weights, whitened_squares
# - direct.pyx: TreeSum, add_tiles, right_is_nearer

cdef enum:
    NEAR_LEAVES = 8  # judgement: the most leaves whose terms make a lower bound on a sum
    # Judgement: float32 sums move to float64 after this many leaves. It must not exceed BLOCK, the
    # number of additions for which `budget.single_precision_span` allows.
    LEAVES_IN_SINGLE = 64

cdef extern from *:
    """
    #if defined(__AVX512F__)
    #define SINGLE_LANES 16
    #define SINGLE_WIDTH 64
    #elif defined(__AVX__)
    #define SINGLE_LANES 8
    #define SINGLE_WIDTH 16
    #else
    #define SINGLE_LANES 4
    #define SINGLE_WIDTH 8
    #endif

    static inline void multiply_add_singles(
        float* out, const float* a, float scalar, const float* b
    ) {
    #if defined(__GNUC__)
        typedef float vector __attribute__((vector_size(4 * SINGLE_LANES), aligned(4), may_alias));
        for (int j = 0; j < SINGLE_WIDTH; j += SINGLE_LANES)
            *(vector*)(out + j) = *(vector*)(a + j) * scalar + *(vector*)(b + j);
    #else
        for (int j = 0; j < SINGLE_WIDTH; j++) out[j] = a[j] * scalar + b[j];
    #endif
    }

    #define SINGLE_UPSCALE 4.153837486827862e34
    #define SINGLE_TINY 1.1754943508222875e-38f
    """
    enum:
        # Derived: the exponents of this many sources at TILE targets fill half the registers.
        SINGLE_WIDTH
    # Judgement: 2¹¹⁵, which makes use of the range of float32, yet lets no sum of terms overflow.
    const double SINGLE_UPSCALE
    const float SINGLE_TINY  # derived: 2⁻¹²⁶, the least float32 that is not subnormal
    # This sets out[j] = a[j]·scalar + b[j] for j < SINGLE_WIDTH, as `multiply_add` does in float64.
    void multiply_add_singles(float* out, const float* a, float scalar, const float* b) nogil


cdef inline float upscaled_single_exp2(float x) noexcept nogil:
    """Return SINGLE_UPSCALE·2ˣ for x ≤ 1, to a relative 3e-6, by the method of `upscaled_exp2`.

    Below x = −240 the result stays at 2⁻¹²⁵, which is not subnormal.
    """
    cdef float rounder = 12582912  # 1.5·2²³
    cdef float rounded, f, p
    cdef unsigned exponent, bits
    # The bits of a negative float grow with its size, so this is max(x, −240) in one instruction.
    memcpy(&bits, &x, 4)
    bits = min(bits, 0xC3700000u)
    memcpy(&x, &bits, 4)
    rounded = x + rounder
    f = x - (rounded - rounder)
    # Minimax fit of 2**f on [-1/2, 1/2], in relative error.
    p = <float>(SINGLE_UPSCALE * 0.009570102)
    p = p * f + <float>(SINGLE_UPSCALE * 0.05591786)
    p = p * f + <float>(SINGLE_UPSCALE * 0.24024745)
    p = p * f + <float>(SINGLE_UPSCALE * 0.69312181)
    p = p * f + <float>(SINGLE_UPSCALE * 0.99999926)
    memcpy(&exponent, &rounded, 4)
    memcpy(&bits, &p, 4)
    bits += exponent << 23
    memcpy(&p, &bits, 4)
    return p


cdef struct SingleLeaves:
    # A tree's leaves in float32. For a source at c + b and a target at c + y, where c is the centre
    # of the source's leaf, the exponent of the Gaussian in base 2 is a dot product:
    #     −s·|y − b|² = (2s·b)·y − s·|y|² − s·|b|²,   with s = HALF_LOG2_E/λ².
    float* rows  # (leaves, d + 3, BLOCK): the d rows of 2s·b, then −s, −s·|b|² and the weight
    double* centres  # (leaves, d)
    double* radii  # (leaves,): the largest |b|/λ, or infinity if float32 cannot hold the leaf


cdef void fill_single_leaf(
    const TreeData* tree, Py_ssize_t leaf, SingleLeaves* single
) noexcept nogil:
    """Set the rows, the centre and the radius of one leaf."""
    cdef Py_ssize_t d = tree.d
    cdef const double* x = tree.coordinates + leaf * d * BLOCK
    cdef const double* factors = tree.factors + leaf * BLOCK
    cdef const double* w = tree.weights + leaf * BLOCK
    cdef float* rows = single.rows + leaf * (d + 3) * BLOCK
    cdef double s[BLOCK]
    cdef double squares[BLOCK]
    cdef double centre, b
    cdef double largest = 0
    cdef Py_ssize_t a, j
    for j in range(BLOCK):
        s[j] = HALF_LOG2_E / (factors[j] * factors[j])
        squares[j] = 0
    for a in range(d):
        centre = single.centres[leaf * d + a] = block_total(x + a * BLOCK) / BLOCK
        for j in range(BLOCK):
            b = x[a * BLOCK + j] - centre
            rows[a * BLOCK + j] = <float>(2 * s[j] * b)
            squares[j] += s[j] * b * b
    for j in range(BLOCK):
        rows[d * BLOCK + j] = <float>-s[j]
        rows[(d + 1) * BLOCK + j] = <float>-squares[j]
        rows[(d + 2) * BLOCK + j] = <float>(w[j] if w[j] >= SINGLE_TINY else 0.0)
    for j in range(BLOCK):
        # Within this range of s, no product in an exponent overflows or loses digits that matter.
        largest = larger(squares[j], largest) if 1e-12 < s[j] < 1e12 else INFINITY
    single.radii[leaf] = sqrt(largest / HALF_LOG2_E)


cdef struct Group:
    # Up to BLOCK targets that walk the tree together. Target t has bit t of a mask.
    const double* points  # (BLOCK, d), of which only the group's own rows exist
    double* columns  # (d, BLOCK): the same, padded with copies of the last target
    double* centre  # (d,): their mean
    float* offsets  # (d + 1, BLOCK): scratch for y and |y|², as in `SingleLeaves`
    double norms[BLOCK]  # their squared lengths, for `add_tiles`
    double limits[BLOCK]
    int64_t skipped[BLOCK]  # the source that each target leaves out, or −1
    # If the targets are a leaf of the tree, these are their weights, and otherwise zeros.
    double weights[BLOCK]
    float single_weights[BLOCK]
    double* lanes  # (BLOCK, BLOCK): each target's partial sums, times UPSCALE
    float* single_lanes  # (BLOCK + 1, BLOCK): the same times SINGLE_UPSCALE, and a row to discard


cdef inline uint64_t mask_within(const double* values, const double* limits) noexcept nogil:
    """Return the mask of the BLOCK values that do not exceed their limits."""
    cdef uint64_t mask = 0
    cdef uint64_t t
    for t in range(BLOCK):
        mask |= <uint64_t>(values[t] <= limits[t]) << t
    return mask


cdef inline void box_gaps(
    const TreeData* tree, Py_ssize_t node, const Group* group, double* squares
) noexcept nogil:
    """Set squares[t] to the squared distance from target t to a node's box."""
    cdef Py_ssize_t a, t
    cdef double low, high, gap
    cdef double sums[BLOCK]
    fill(sums, BLOCK, 0.0)
    for a in range(tree.d):
        low = tree.low[node * tree.d + a]
        high = tree.high[node * tree.d + a]
        for t in range(BLOCK):
            gap = group.columns[a * BLOCK + t] - clamp(group.columns[a * BLOCK + t], low, high)
            sums[t] += gap * gap
    for t in range(BLOCK):
        squares[t] = sums[t]


cdef inline void plane_gaps(
    const TreeData* tree, Py_ssize_t leaf, const double* centre, const Group* group, double* squares
) noexcept nogil:
    """Set squares[t] to the squared distance from target t to a half-space that holds a leaf.

    The half-space faces from the leaf's `centre` to the group's. In many dimensions it separates
    clusters whose boxes overlap.
    """
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef double sources[BLOCK]
    cdef double targets[BLOCK]
    cdef double square = 1e-200  # |step|², kept above 0 in case the centres coincide
    cdef double step, edge, gap
    cdef Py_ssize_t a, j, part
    for j in range(BLOCK):
        sources[j] = targets[j] = 0
    for a in range(tree.d):
        step = group.centre[a] - centre[a]
        square += step * step
        for j in range(BLOCK):
            sources[j] += step * x[a * BLOCK + j]
            targets[j] += step * group.columns[a * BLOCK + j]
    for part in range(1, BLOCK // LANES):
        for j in range(LANES):
            sources[j] = larger(sources[part * LANES + j], sources[j])
    edge = sources[0]
    for j in range(1, LANES):
        edge = larger(sources[j], edge)
    cdef double inverse_length = 1 / sqrt(square)
    for j in range(BLOCK):
        gap = larger((targets[j] - edge) * inverse_length, 0.0)  # 0 too if the step overflowed
        squares[j] = gap * gap


cdef void add_leaf_in_double(
    const TreeData* tree, const Summand* term, Py_ssize_t leaf, Group* group, uint64_t active
) noexcept nogil:
    """Add a leaf's terms at the active targets of a group in float64, as `sum_group` does."""
    cdef double scratch[BLOCK]
    cdef Py_ssize_t part, t
    if term.norms != NULL and term.norms[leaf * BLOCK] >= 0:
        for part in range(BLOCK // GROUP):
            t = part * GROUP
            add_tiles(
                tree, term, leaf, group.points + t * tree.d, group.norms + t, group.skipped + t,
                <unsigned>(active >> t), group.lanes + t * BLOCK, NULL,
            )
        return
    while active:
        t = lowest_bit(active)
        active &= active - 1
        add_leaf(
            tree, term, leaf, leaf_weights(tree, leaf, group.skipped[t], scratch),
            group.points + t * tree.d, group.lanes + t * BLOCK,
        )


cdef void add_pairs_in_double(
    const TreeData* tree, Py_ssize_t leaf, Group* group, uint64_t active, double* mirrored
) noexcept nogil:
    """Add another leaf's terms at the active targets, and theirs at its source j to mirrored[j]."""
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef double w[BLOCK]
    cdef double squares[BLOCK]
    cdef double at_sources[BLOCK]
    cdef double* lanes
    cdef double weight, value
    cdef Py_ssize_t t, j
    load_block(w, tree.weights, leaf * BLOCK, BLOCK, 0.0)
    fill(at_sources, BLOCK, 0.0)
    while active:
        t = lowest_bit(active)
        active &= active - 1
        lanes = group.lanes + t * BLOCK
        weight = group.weights[t]
        whitened_squares(x, tree.d, group.points + t * tree.d, squares)
        for j in range(BLOCK):
            value = upscaled_gaussian(squares[j])
            lanes[j] += w[j] * value
            at_sources[j] += weight * value
    for j in range(BLOCK):
        mirrored[j] += at_sources[j] * (1 / UPSCALE)


cdef inline void tile_exponents(
    const float* rows, Py_ssize_t d, const float** offsets, float* exponents
) noexcept nogil:
    """Set the (TILE, BLOCK) exponents of a leaf's `rows` at TILE targets, as in `SingleLeaves`.

    offsets[k] points to the column of target k in the group's `offsets`.
    """
    cdef float dots[TILE][SINGLE_WIDTH]
    cdef Py_ssize_t a, k
    for _ in range(BLOCK // SINGLE_WIDTH):
        for k in range(TILE):
            multiply_add_singles(
                dots[k], rows + d * BLOCK, offsets[k][d * BLOCK], rows + (d + 1) * BLOCK
            )
        for a in range(1, d):
            for k in range(TILE):
                multiply_add_singles(dots[k], rows + a * BLOCK, offsets[k][a * BLOCK], dots[k])
        for k in range(TILE):
            multiply_add_singles(exponents + k * BLOCK, rows, offsets[k][0], dots[k])
        rows = rows + SINGLE_WIDTH
        exponents = exponents + SINGLE_WIDTH


cdef void add_leaf_in_single(
    const SingleLeaves* single,
    Py_ssize_t d,
    Py_ssize_t leaf,
    Group* group,
    uint64_t active,
    double* mirrored,
) noexcept nogil:
    """Add all a leaf's terms at the active targets of a group, in float32.

    Unless `mirrored` is NULL, also add those targets' terms at source j to mirrored[j].
    """
    cdef const float* rows = single.rows + leaf * (d + 3) * BLOCK
    cdef const float* offsets[TILE]
    cdef float* lanes[TILE]
    cdef float weights[TILE]
    cdef float exponents[TILE][BLOCK]
    cdef float w[BLOCK]
    cdef float at_sources[BLOCK]
    cdef double squares[BLOCK]
    cdef double y, centre
    cdef float value
    cdef Py_ssize_t t = 0
    cdef Py_ssize_t a, k, j
    fill(squares, BLOCK, 0.0)
    for a in range(d):
        centre = single.centres[leaf * d + a]
        for j in range(BLOCK):
            y = group.columns[a * BLOCK + j] - centre
            group.offsets[a * BLOCK + j] = <float>y
            squares[j] += y * y
    for j in range(BLOCK):
        group.offsets[d * BLOCK + j] = <float>squares[j]
    for j in range(BLOCK):
        w[j] = rows[(d + 2) * BLOCK + j]
        at_sources[j] = SINGLE_TINY  # keeps the sums clear of subnormal numbers
    while active:
        for k in range(TILE):
            # The last target is repeated to fill its tile, and those extra sums are discarded.
            if active:
                t = lowest_bit(active)
            offsets[k] = group.offsets + t
            lanes[k] = group.single_lanes + (t if active else <Py_ssize_t>BLOCK) * BLOCK
            weights[k] = group.single_weights[t] if active else 0
            active &= active - 1
        tile_exponents(rows, d, offsets, &exponents[0][0])
        for k in range(TILE):
            for j in range(BLOCK):
                value = upscaled_single_exp2(exponents[k][j])
                lanes[k][j] += w[j] * value
                at_sources[j] += weights[k] * value
    for j in range(0 if mirrored == NULL else BLOCK):
        mirrored[j] += at_sources[j] * (1 / SINGLE_UPSCALE)


cdef inline void restart_single(Group* group) noexcept nogil:
    """Set a group's float32 sums to SINGLE_TINY, which keeps them clear of subnormal numbers."""
    cdef Py_ssize_t j
    for j in range((BLOCK + 1) * BLOCK):
        group.single_lanes[j] = SINGLE_TINY


cdef void move_to_double(Group* group) noexcept nogil:
    """Add a group's float32 sums, less their start, to its float64 sums, and restart them."""
    cdef Py_ssize_t j
    for j in range(BLOCK * BLOCK):
        group.lanes[j] += (<double>group.single_lanes[j] - SINGLE_TINY) * (UPSCALE / SINGLE_UPSCALE)
    restart_single(group)


cdef struct Walk:
    # How a group walks the tree. A term may be computed in float32 if its limit is at most
    # `deepest`, and √limit + 2·radius is at most `span`, for the radius of its leaf.
    double deepest
    double span
    # If `own_leaf` is not −1, the group is that leaf. It then skips the leaves before it, and adds
    # its own terms at the later ones to `mirrored`, within the largest limit of each node.
    Py_ssize_t own_leaf
    const double* node_limits  # (nodes,)
    double* mirrored  # (leaves − own_leaf, BLOCK)


cdef inline uint64_t mask_in_single(
    const Walk* walk, double radius, Py_ssize_t leaf, const double* limits, const int64_t* skipped
) noexcept nogil:
    """Return the mask of the targets that may take a leaf in float32, and skip none of it."""
    cdef double room = walk.span - 2 * radius
    cdef double deepest = smaller(room * room, walk.deepest) if room > 0 else -1.0
    cdef uint64_t first_source = leaf * BLOCK
    cdef uint64_t mask = 0
    cdef uint64_t t
    for t in range(BLOCK):
        mask |= <uint64_t>(
            (limits[t] <= deepest) & (<uint64_t>skipped[t] - first_source >= BLOCK)
        ) << t
    return mask


cdef Py_ssize_t walk_tree(
    const TreeData* tree,
    const Summand* term,
    const SingleLeaves* single,
    const Walk* walk,
    Group* group,
    Py_ssize_t count,
) noexcept nogil:
    """Set the lanes of a group's `count` targets, and return the number of nodes that were visited.

    The tree is walked depth first, with a mask for each pending subtree as in `sum_group`.
    """
    cdef Subtree pending[MAX_DEPTH]
    cdef uint64_t pending_targets[MAX_DEPTH]
    cdef double limits[BLOCK]
    cdef double reaches[BLOCK]  # the same limits, on squared distances that are not divided by λ²
    cdef double squares[BLOCK]
    cdef Subtree span
    cdef uint64_t active, in_single
    cdef double node_limit
    cdef double* mirrored
    cdef Py_ssize_t depth = 1
    cdef Py_ssize_t visited = 0
    cdef Py_ssize_t leaves_in_single = 0
    cdef Py_ssize_t leaf, t
    fill(group.lanes, BLOCK * BLOCK, 0.0)
    pending[0] = Subtree(0, 0, tree.leaves)
    pending_targets[0] = ~<uint64_t>0 >> (BLOCK - count)
    while depth:
        depth -= 1
        span = pending[depth]
        if span.stop <= walk.own_leaf:
            continue
        visited += 1
        node_limit = 0 if walk.own_leaf < 0 else walk.node_limits[span.node]
        for t in range(BLOCK):
            limits[t] = larger(group.limits[t], node_limit)
            reaches[t] = limits[t] * (tree.widest[span.node] * tree.widest[span.node])
        leaf = span.first
        if span.stop - span.first > 1:
            box_gaps(tree, span.node, group, squares)
        else:
            plane_gaps(tree, leaf, single.centres + leaf * tree.d, group, squares)
        active = pending_targets[depth] & mask_within(squares, reaches)
        if not active:
            continue
        if span.stop - span.first > 1:
            pending[depth] = child(span, True)
            pending[depth + 1] = child(span, False)
            pending_targets[depth] = pending_targets[depth + 1] = active
            depth += 2
            continue
        in_single = mask_in_single(walk, single.radii[leaf], leaf, limits, group.skipped)
        mirrored = NULL
        if 0 <= walk.own_leaf < leaf:
            mirrored = walk.mirrored + (leaf - walk.own_leaf) * BLOCK
        if active & ~in_single and mirrored == NULL:
            add_leaf_in_double(tree, term, leaf, group, active & ~in_single)
        elif active & ~in_single:
            add_pairs_in_double(tree, leaf, group, active & ~in_single, mirrored)
        if active & in_single:
            add_leaf_in_single(single, tree.d, leaf, group, active & in_single, mirrored)
            leaves_in_single += 1
            if leaves_in_single % LEAVES_IN_SINGLE == 0:
                move_to_double(group)
    if leaves_in_single % LEAVES_IN_SINGLE:
        move_to_double(group)
    return visited


cdef double find_node_limits(Subtree span, const double* limits, double* out) noexcept nogil:
    """Set out[k] to the largest of the (leaves,) limits below each node k; return the subtree's."""
    if span.stop - span.first == 1:
        out[span.node] = limits[span.first]
    else:
        out[span.node] = larger(
            find_node_limits(child(span, False), limits, out),
            find_node_limits(child(span, True), limits, out),
        )
    return out[span.node]


cdef double near_sum(
    const TreeData* tree, const Summand* term, const double* target, int64_t own, int64_t skipped
) noexcept nogil:
    """Return the part of the sum at a (d,) target that comes from a few leaves near it.

    The first leaf holds the source `own` or, if that is −1, is found by taking the nearer child.
    The others are those of a small subtree around it.
    """
    cdef Subtree span = Subtree(0, 0, tree.leaves)
    cdef Subtree around = span
    cdef double lanes[BLOCK]
    cdef double scratch[BLOCK]
    cdef double squares[2]
    cdef Py_ssize_t leaf
    # A judgement: the bound should cost at most 1/32 of a sum over all leaves.
    cdef Py_ssize_t most = min(<Py_ssize_t>NEAR_LEAVES, 1 + tree.leaves // 32)
    while span.stop - span.first > 1:
        if own >= 0:
            span = child(span, own >= child(span, True).first * BLOCK)
        else:
            span = child(span, right_is_nearer(tree, term, span, target, squares))
        if around.stop - around.first > most:
            around = span
    fill(lanes, BLOCK, 0.0)
    add_leaf(
        tree, term, span.first, leaf_weights(tree, span.first, skipped, scratch), target, lanes
    )
    # A judgement: if so little of the leaf is near in so few dimensions, the whole sum takes only a
    # few leaves, and a better bound would not repay its cost.
    if tree.d <= 6 and block_total(lanes) < UPSCALE * tree.mass[span.node] / 16:
        around = span
    for leaf in range(around.first, around.stop):
        if leaf != span.first:
            add_leaf(tree, term, leaf, tree.weights + leaf * BLOCK, target, lanes)
    return block_total(lanes) * (1 / UPSCALE)


cdef class RelativeSum:
    """A `TreeSum` of Gaussians about whitened sources, with a copy of its leaves in float32."""

    cdef TreeSum exact
    cdef SingleLeaves single
    cdef double[::1] storage  # `single` points into this

    def __cinit__(self, TreeSum exact not None):
        cdef const TreeData* tree = &exact.tree.nodes
        cdef Py_ssize_t d = tree.d
        cdef Py_ssize_t leaves = tree.leaves
        cdef Py_ssize_t size_of_rows = leaves * (d + 3) * BLOCK // 2  # in doubles
        cdef Py_ssize_t leaf
        require(exact.term.bandwidths == NULL and not exact.term.has_profiles)
        self.exact = exact
        self.storage = np.empty(LANES + size_of_rows + leaves * (d + 1))
        cdef double* base = aligned(&self.storage[0])
        self.single = SingleLeaves(
            rows=<float*>base, centres=base + size_of_rows, radii=base + size_of_rows + leaves * d
        )
        with nogil:
            for leaf in range(leaves):
                fill_single_leaf(tree, leaf, &self.single)

    def lower_bounds(
        self, const double[:, ::1] targets, int64_t first, bint skips, double[::1] out
    ):
        """Set out[i] to a lower bound on the sum at each of the (m, d) targets.

        Unless `first` is −1, target i is source first + i or an image of it, and leaves that source
        out if `skips` is set.
        """
        cdef const TreeData* tree = &self.exact.tree.nodes
        cdef Py_ssize_t i
        cdef int64_t own
        require(targets.shape[1] == tree.d and out.shape[0] == targets.shape[0])
        with nogil:
            for i in range(targets.shape[0]):
                own = -1 if first < 0 else first + i
                out[i] = near_sum(
                    tree, &self.exact.term, &targets[i, 0], own, own if skips else -1
                )

    def node_limits(self, const double[::1] leaf_limits):
        """Return the largest limit below each node, given that of each leaf."""
        cdef Py_ssize_t leaves = self.exact.tree.nodes.leaves
        require(leaf_limits.shape[0] == leaves)
        limits = np.zeros(tree_size(leaves))
        cdef double[::1] view = limits
        with nogil:
            find_node_limits(Subtree(0, 0, leaves), &leaf_limits[0], &view[0])
        return limits

    def add(
        self,
        const double[:, ::1] targets,
        const double[::1] limits,
        const int64_t[::1] skipped,
        double deepest,
        double span,
        const double[::1] node_limits,
        Py_ssize_t first,
        double[::1] out,
    ):
        """Add to out[i] at least the terms with |z|² ≤ limits[i], at each of the (m, d) targets.

        Target i leaves out the source skipped[i]. `deepest` and `span` are as in `Walk`.

        If `node_limits` is given, target i is source first + i, where `first` starts a leaf. Pairs
        with earlier leaves are then left out, and pairs with later leaves are added at both ends.
        So `out` has an entry for each source from `first` on, padded to whole leaves.

        Return the number of targets done, as `TreeSum.at` does.
        """
        cdef const TreeData* tree = &self.exact.tree.nodes
        cdef Py_ssize_t m = targets.shape[0]
        cdef Py_ssize_t d = tree.d
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t work = 0
        cdef Py_ssize_t count, t
        cdef bint mirrors = node_limits is not None
        cdef Walk walk = Walk(deepest, span, -1, NULL, NULL)
        cdef Group group
        require(targets.shape[1] == d and limits.shape[0] == skipped.shape[0] == m)
        if mirrors:
            require(first >= 0 and first % BLOCK == 0 and not self.exact.term.adaptive)
            require(m <= out.shape[0] == tree.leaves * BLOCK - first)
            walk.node_limits = data_or_null(node_limits, tree_size(tree.leaves))
        else:
            require(out.shape[0] == m)
        # This is ample for the five arrays of a group.
        cdef double[::1] scratch = np.empty(LANES + 2 * BLOCK * (BLOCK + d + 1))
        group.lanes = aligned(&scratch[0])
        group.columns = group.lanes + BLOCK * BLOCK
        group.single_lanes = <float*>(group.columns + d * BLOCK)
        group.offsets = group.single_lanes + (BLOCK + 1) * BLOCK
        group.centre = <double*>(group.offsets + (d + 1) * BLOCK)
        with nogil:
            restart_single(&group)
            while done < m and work * d < 200_000:  # a judgement
                count = min(<Py_ssize_t>BLOCK, m - done)
                load_group(&group, &targets[done, 0], &limits[done], &skipped[done], count, d)
                if mirrors:
                    walk.own_leaf = (first + done) // BLOCK
                    walk.mirrored = &out[done]
                    weigh_group(&group, tree, &self.single, walk.own_leaf)
                work += walk_tree(tree, &self.exact.term, &self.single, &walk, &group, count)
                for t in range(count):
                    out[done + t] += block_total(group.lanes + t * BLOCK) * (1 / UPSCALE)
                done += count
        return done


cdef void load_group(
    Group* group,
    const double* points,
    const double* limits,
    const int64_t* skipped,
    Py_ssize_t count,
    Py_ssize_t d,
) noexcept nogil:
    """Fill a group with count ≤ BLOCK targets of weight 0, from points of shape (count, d)."""
    cdef Py_ssize_t a, t, row
    group.points = points
    for t in range(BLOCK):
        row = min(t, count - 1)
        group.limits[t] = limits[row]
        group.skipped[t] = skipped[row]
        group.weights[t] = group.single_weights[t] = 0
        for a in range(d):
            group.columns[a * BLOCK + t] = points[row * d + a]
    fill(group.norms, BLOCK, 0.0)
    for a in range(d):
        group.centre[a] = block_total(group.columns + a * BLOCK) / BLOCK
        for t in range(BLOCK):
            group.norms[t] += group.columns[a * BLOCK + t] * group.columns[a * BLOCK + t]


cdef void weigh_group(
    Group* group, const TreeData* tree, const SingleLeaves* single, Py_ssize_t leaf
) noexcept nogil:
    """Give a group's targets the weights of a leaf's sources."""
    cdef const float* last_row = single.rows + ((leaf + 1) * (tree.d + 3) - 1) * BLOCK
    memcpy(group.weights, tree.weights + leaf * BLOCK, sizeof(group.weights))
    memcpy(group.single_weights, last_row, sizeof(group.single_weights))
