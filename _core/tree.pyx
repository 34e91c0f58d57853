# Builds a balanced k-d tree whose leaves hold BLOCK points each. `spatial_order` finds the order of
# the points, and `Tree` stores them, axis by axis within each leaf, for vector loops.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, aligned, data_or_null, fill, larger, load_block, require,
#   smaller, top_bit, total_of

cdef enum:
    MAX_DEPTH = 64  # derived: a 64-bit count cannot be halved more often
    SPLIT_SAMPLE = 256  # judgement: the most points from which an oblique split is chosen
    TWO_MEANS_STEPS = 4  # judgement

# Judgements: a split is oblique only if the points' mean absolute deviation is under this many
# bandwidths on every axis, and is this many times greater in the oblique direction.
cdef double OBLIQUE_WITHIN = 4
cdef double OBLIQUE_GAIN = 1.25


cdef struct Subtree:
    # A node of the tree, and the leaves first:stop below it. Node k has the children 2k + 1 and
    # 2k + 2, and the root is node 0.
    Py_ssize_t node
    Py_ssize_t first
    Py_ssize_t stop


cdef inline Subtree child(Subtree parent, bint right) noexcept nogil:
    """Return the left or the right half of a subtree. The left one gets any odd leaf."""
    cdef Py_ssize_t middle = (parent.first + parent.stop + 1) // 2
    if right:
        return Subtree(2 * parent.node + 2, middle, parent.stop)
    return Subtree(2 * parent.node + 1, parent.first, middle)


cdef inline Py_ssize_t tree_size(Py_ssize_t leaves) noexcept nogil:
    """Return the length of an array that has an entry for each node of a tree."""
    return (<Py_ssize_t>2) << top_bit(2 * leaves - 1)


cdef struct Keyed:
    # A point's coordinate across the split that is being made, and its row in the data.
    double key
    int64_t index


cdef inline Py_ssize_t partition(
    Keyed* items, Py_ssize_t low, Py_ssize_t high, double pivot, bint with_equal
) noexcept nogil:
    """Move the items in low:high with keys below the pivot to the front; return where they end.

    If `with_equal`, keys equal to the pivot move too. The loop has no branch to mispredict.
    """
    cdef Py_ssize_t front = low
    cdef Py_ssize_t i
    cdef Keyed item
    for i in range(low, high):
        item = items[i]
        items[i] = items[front]
        items[front] = item
        front += (item.key < pivot) | (with_equal & (item.key == pivot))
    return front


cdef void select_rank(Keyed* items, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    """Bring the `rank` smallest of `count` keys to the front, by quickselect.

    The pivot is the median of three keys. The search gives up after 100 rounds, which is safe
    because a tree in any order gives correct sums.
    """
    cdef Py_ssize_t low = 0
    cdef Py_ssize_t high = count
    cdef Py_ssize_t split, attempt
    cdef double a, b, c, pivot
    for attempt in range(100):
        if not low < rank < high:
            return
        a = items[low + (high - low) // 7].key
        b = items[low + (high - low) // (2 + attempt % 3)].key
        c = items[high - 1 - (high - low) // 5].key
        pivot = larger(smaller(a, b), smaller(larger(a, b), c))
        split = partition(items, low, high, pivot, False)
        if split == low:  # the pivot is the least key, so split off the keys that equal it
            split = partition(items, low, high, pivot, True)
            if split >= rank:
                return
        if split <= rank:
            low = split
        else:
            high = split


cdef struct Ordering:
    const double* points  # (n, d)
    const double* bandwidths  # (d,): the unit in which the axes are compared
    Py_ssize_t d
    Py_ssize_t leaf_size
    double* scratch  # (d·(SPLIT_SAMPLE + 1),) if splits may be oblique, and otherwise NULL


cdef void key_by_widest_axis(
    const Ordering* ordering, Keyed* items, Py_ssize_t count
) noexcept nogil:
    """Key the items by the axis on which they span the most bandwidths, to judge by up to 16."""
    cdef const double* points = ordering.points
    cdef Py_ssize_t d = ordering.d
    cdef Py_ssize_t step = count // 16 + 1
    cdef Py_ssize_t widest = 0
    cdef Py_ssize_t i, a
    cdef double width = -1
    cdef double value, low, high
    for a in range(d):
        low = INFINITY
        high = -INFINITY
        for i in range(count // step):
            value = points[items[i * step].index * d + a]
            low = smaller(value, low)
            high = larger(value, high)
        if (high - low) / ordering.bandwidths[a] > width:
            width = (high - low) / ordering.bandwidths[a]
            widest = a
    for i in range(count):
        items[i].key = points[items[i].index * d + widest]


cdef double two_means_step(
    const double* sample, Py_ssize_t d, Py_ssize_t size, double* direction
) noexcept nogil:
    """Cut a centred (d, size) sample across a direction, and turn that to join the parts' means.

    Return the sample's mean absolute deviation along the direction as it was.
    """
    cdef double along[SPLIT_SAMPLE]
    cdef double signed_values[SPLIT_SAMPLE]
    cdef double length = 0
    cdef Py_ssize_t a, j
    fill(along, size, 0.0)
    for a in range(d):
        length += direction[a] * direction[a]
        for j in range(size):
            along[j] += direction[a] * sample[a * size + j]
    for a in range(d):
        for j in range(size):
            signed_values[j] = sample[a * size + j] if along[j] > 0 else -sample[a * size + j]
        direction[a] = total_of(signed_values, size)
    for j in range(size):
        along[j] = fabs(along[j])
    return total_of(along, size) / (size * sqrt(length))


cdef void key_by_clusters(const Ordering* ordering, Keyed* items, Py_ssize_t count) noexcept nogil:
    """Key the items by a direction that separates their clusters, or else by their widest axis.

    The direction is from a few steps of 2-means on a sample, which start from the axis of greatest
    mean absolute deviation. An oblique split makes the halves' boxes overlap, so it is taken only
    if the items spread much further along it, and no axis is wide enough for boxes to be far apart.
    """
    cdef const double* points = ordering.points
    cdef Py_ssize_t d = ordering.d
    cdef Py_ssize_t size = min(<Py_ssize_t>SPLIT_SAMPLE, min(count, count // 16 + 16))
    cdef Py_ssize_t step = count // size
    cdef double* direction = ordering.scratch
    cdef double* sample = ordering.scratch + d
    cdef double deviations[SPLIT_SAMPLE]
    cdef double on_axis = 0
    cdef double oblique = 0
    cdef double mean, deviation, key
    cdef Py_ssize_t widest = 0
    cdef Py_ssize_t i, a
    for i in range(size):
        for a in range(d):
            sample[a * size + i] = points[items[i * step].index * d + a]
    for a in range(d):
        mean = total_of(sample + a * size, size) / size
        for i in range(size):
            sample[a * size + i] = (sample[a * size + i] - mean) / ordering.bandwidths[a]
            deviations[i] = fabs(sample[a * size + i])
        deviation = total_of(deviations, size) / size
        if deviation > on_axis:
            on_axis = deviation
            widest = a
    fill(direction, d, 0.0)
    direction[widest] = 1
    for _ in range(TWO_MEANS_STEPS if on_axis < OBLIQUE_WITHIN else 0):
        oblique = two_means_step(sample, d, size, direction)
    if not oblique > OBLIQUE_GAIN * on_axis:
        for i in range(count):
            items[i].key = points[items[i].index * d + widest]
        return
    for a in range(d):
        direction[a] /= ordering.bandwidths[a]
    for i in range(count):
        key = 0
        for a in range(d):
            key += direction[a] * points[items[i].index * d + a]
        items[i].key = key


cdef void order_range(const Ordering* ordering, Keyed* items, Py_ssize_t count) noexcept nogil:
    """Order `count` items, which index the points, so that each run of `leaf_size` is a leaf.

    The items are split by their keys as `child` splits the leaves. Each half is then ordered in
    turn.
    """
    cdef Py_ssize_t leaves = (count + ordering.leaf_size - 1) // ordering.leaf_size
    cdef Py_ssize_t left = (leaves + 1) // 2 * ordering.leaf_size
    if leaves < 2:
        return
    if ordering.scratch == NULL:
        key_by_widest_axis(ordering, items, count)
    else:
        key_by_clusters(ordering, items, count)
    select_rank(items, count, left)
    order_range(ordering, items, left)
    order_range(ordering, items + left, count - left)


def spatial_order(
    const double[:, ::1] points,
    const double[::1] bandwidths,
    Py_ssize_t leaf_size,
    bint oblique=False,
):
    """Return the permutation of (n, d) points that makes each run of `leaf_size` a leaf of a tree.

    `bandwidths` has the shape (d,), and is the unit in which the axes are compared. The tree is a
    k-d tree, unless `oblique` allows splits between clusters in any direction.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t i
    require(n > 0 and leaf_size > 0 and bandwidths.shape[0] == d > 0)
    cdef Ordering ordering = Ordering(&points[0, 0], &bandwidths[0], d, leaf_size, NULL)
    cdef double[::1] scratch
    if oblique:
        scratch = np.empty(d * (SPLIT_SAMPLE + 1))
        ordering.scratch = &scratch[0]
    storage = np.empty((n, 2), dtype=np.int64)
    cdef int64_t[:, ::1] view = storage
    cdef Keyed* items = <Keyed*>&view[0, 0]
    with nogil:
        for i in range(n):
            items[i].index = i
        order_range(&ordering, items, n)
    return storage[:, 1].copy()


cdef struct TreeData:
    Py_ssize_t d
    Py_ssize_t leaves
    double* coordinates  # (leaves, d, BLOCK)
    double* weights  # (leaves, BLOCK), padded with zeros
    double* factors  # (leaves, BLOCK): the local factors λ, or ones
    double* low  # (nodes, d): the lower corner of each node's bounding box
    double* high  # (nodes, d): its upper corner
    double* mass  # (nodes,): Σ|w| over the node's points
    double* widest  # (nodes,): their largest local factor


cdef class Tree:
    """Weighted points, in the order given, with a bounding box for each node of the tree.

    `points` has the shape (n, d). `weights` and the local `factors` have the shape (n,), or are
    None for ones.
    """

    cdef TreeData nodes
    cdef bint adaptive
    cdef double[::1] storage

    def __cinit__(
        self,
        const double[:, ::1] points not None,
        const double[::1] weights,
        const double[::1] factors,
    ):
        cdef Py_ssize_t n = points.shape[0]
        cdef Py_ssize_t d = points.shape[1]
        require(n > 0 and d > 0)
        cdef const double* w = data_or_null(weights, n)
        cdef const double* f = data_or_null(factors, n)
        cdef Py_ssize_t leaves = (n + BLOCK - 1) // BLOCK
        cdef Py_ssize_t padded = leaves * BLOCK
        cdef Py_ssize_t n_nodes = tree_size(leaves)
        self.storage = np.empty(LANES + padded * (d + 2) + n_nodes * (2 * d + 2))
        cdef double* base = aligned(&self.storage[0])
        cdef double* boxes = base + padded * (d + 2)
        self.adaptive = f != NULL
        self.nodes = TreeData(
            d=d,
            leaves=leaves,
            coordinates=base,
            weights=base + padded * d,
            factors=base + padded * (d + 1),
            low=boxes,
            high=boxes + n_nodes * d,
            mass=boxes + n_nodes * 2 * d,
            widest=boxes + n_nodes * (2 * d + 1),
        )
        with nogil:
            fill_nodes(&self.nodes, Subtree(0, 0, leaves), &points[0, 0], w, f, n)


cdef void fill_nodes(
    TreeData* tree,
    Subtree span,
    const double* points,
    const double* w,
    const double* f,
    Py_ssize_t n,
) noexcept nogil:
    """Copy a subtree's points into its leaves, and set the box, mass and widest λ of its nodes.

    `points` has the shape (n, d). The weights `w` and local factors `f` may be NULL. The last leaf
    is padded with copies of the last point, of weight 0.
    """
    cdef Py_ssize_t d = tree.d
    cdef Py_ssize_t k = span.node
    cdef Py_ssize_t left = 2 * k + 1
    cdef Py_ssize_t right = 2 * k + 2
    cdef Py_ssize_t a, j
    cdef Py_ssize_t start = span.first * BLOCK
    cdef Py_ssize_t count = min(<Py_ssize_t>BLOCK, n - start)
    cdef double low, high, value
    if span.stop - span.first > 1:
        fill_nodes(tree, child(span, False), points, w, f, n)
        fill_nodes(tree, child(span, True), points, w, f, n)
        for a in range(d):
            tree.low[k * d + a] = smaller(tree.low[left * d + a], tree.low[right * d + a])
            tree.high[k * d + a] = larger(tree.high[left * d + a], tree.high[right * d + a])
        tree.mass[k] = tree.mass[left] + tree.mass[right]
        tree.widest[k] = larger(tree.widest[left], tree.widest[right])
        return
    for a in range(d):
        low = INFINITY
        high = -INFINITY
        for j in range(BLOCK):
            value = points[(start + min(j, count - 1)) * d + a]
            tree.coordinates[start * d + a * BLOCK + j] = value
            low = smaller(value, low)
            high = larger(value, high)
        tree.low[k * d + a] = low
        tree.high[k * d + a] = high
    load_block(tree.weights + start, w, start, count, 0.0)
    load_block(tree.factors + start, f, start, count, 1.0 if f == NULL else f[start])
    tree.mass[k] = tree.widest[k] = 0
    for j in range(BLOCK):
        tree.mass[k] += fabs(tree.weights[start + j])
        tree.widest[k] = larger(tree.factors[start + j], tree.widest[k])
