# The terms of one leaf of a tree, at one target or at a few.

cdef enum:
    OF_RADIUS = 1  # what a radial profile is a function of; any other is of the radius squared
    GROUP = 32  # targets that walk the tree together, so that a leaf is loaded once
    TILE = 4  # targets whose products with a leaf are formed together

cdef extern from *:
    """
    #if defined(__AVX512F__)
    #define TILE_WIDTH 32
    #else
    #define TILE_WIDTH 8
    #endif
    """
    enum:
        TILE_WIDTH  # sources, whose products with a tile's targets fill half of the registers


cdef struct Summand:
    # The term of a source is w * bell(|z|²) * Π profile(z), each factor optional, where
    # z = decorrelation @ ((target - source) / (scales * factor)).
    # If radial, it is w * profile(|z|).
    const double* scales  # NULL: the coordinates are already whitened
    const double* decorrelation  # lower triangular, or NULL
    Profile profiles
    bint has_profiles
    bint gaussian
    int radial
    bint cumulative  # the normal distribution function in place of the bell (1-D)
    bint adaptive
    # Each source's |x|², or NaN in a leaf where products would lose digits. NULL: none are used.
    const double* norms


cdef Summand read_metric(
    Tree tree, const double[::1] scales, const double[:, ::1] decorrelation
) except *:
    cdef Summand term
    term.scales = optional(scales, tree.nodes.d)
    term.decorrelation = term.norms = NULL
    term.profiles = Profile(NULL, NULL, 0, 0, 0)
    if decorrelation is not None:
        require(decorrelation.shape[0] == decorrelation.shape[1] == tree.nodes.d)
        term.decorrelation = &decorrelation[0, 0]
    term.has_profiles = term.cumulative = term.radial = False
    term.gaussian = True
    term.adaptive = tree.adaptive
    return term


cdef inline unrolled node_gaps(
    const Nodes* tree,
    const Summand* term,
    Py_ssize_t node,
    const double* columns,
    Py_ssize_t count,
    double* gaps,
) noexcept nogil:
    """Bound |z|² from below over a node, for `count` targets stored axis by axis."""
    cdef Py_ssize_t a, t
    cdef double gap, low, high, inverse, shrink = 1 / tree.widest[node]
    cdef bint additive = (term.gaussian or term.radial) and term.decorrelation == NULL
    cdef double sums[GROUP]
    cdef double largest[GROUP]
    for t in range(count):
        sums[t] = largest[t] = 0
    for a in range(tree.d):
        low = tree.low[node * tree.d + a]
        high = tree.high[node * tree.d + a]
        inverse = shrink if term.scales == NULL else shrink / term.scales[a]
        for t in range(count):
            gap = (columns[a * count + t] - clamp(columns[a * count + t], low, high)) * inverse
            sums[t] += gap * gap
            largest[t] = larger(gap * gap, largest[t])
    for t in range(count):
        gaps[t] = sums[t] if additive else largest[t]


cdef inline void leaf_squares(
    const Nodes* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* target,
    double* squares,
    double* product,
) noexcept nogil:
    """Set |z|² for a leaf, and multiply `product` by the profiles unless it is NULL."""
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef const double* factors = tree.factors + leaf * BLOCK
    cdef double z[BLOCK]
    cdef Py_ssize_t a, b, j
    cdef double scale, position
    fill(squares, BLOCK, 0.0)
    for a in range(tree.d):
        scale = 1.0 if term.scales == NULL else term.scales[a]
        position = target[a]
        if not (term.gaussian or term.radial):
            # A true division puts a point on the edge of a support where the formula does.
            for j in range(BLOCK):
                z[j] = (position - x[a * BLOCK + j]) / (scale * factors[j])
        else:
            fill(z, BLOCK, 0.0)
            for b in range(a if term.decorrelation == NULL else 0, a + 1):
                position = target[b]
                scale = 1.0 if term.scales == NULL else 1 / term.scales[b]
                if term.decorrelation != NULL:
                    scale *= term.decorrelation[a * tree.d + b]
                for j in range(BLOCK):
                    z[j] += (position - x[b * BLOCK + j]) * scale
            if term.adaptive and product != NULL:
                for j in range(BLOCK):
                    z[j] /= factors[j]
        for j in range(BLOCK):
            squares[j] += z[j] * z[j]
        if product != NULL:
            multiply_by_profile(axis_profile(term.profiles, a), z, product, BLOCK)
    if term.adaptive and product == NULL:
        for j in range(BLOCK):
            squares[j] /= factors[j] * factors[j]


cdef inline void whitened_squares(
    const double* x, Py_ssize_t d, const double* target, double* squares
) noexcept nogil:
    """The common case, kept small enough for the block to stay in registers."""
    cdef Py_ssize_t a, j
    cdef double z, position = target[0]
    for j in range(BLOCK):
        z = position - x[j]
        squares[j] = z * z
    for a in range(1, d):
        position = target[a]
        for j in range(BLOCK):
            z = position - x[a * BLOCK + j]
            squares[j] += z * z


cdef inline void add_whitened_leaf(
    const double* x, const double* w, Py_ssize_t d, const double* target, double* lanes
) noexcept nogil:
    cdef double squares[BLOCK]
    cdef Py_ssize_t j
    whitened_squares(x, d, target, squares)
    for j in range(BLOCK):
        lanes[j] += w[j] * lifted_bell(squares[j])


cdef inline void add_radial_leaf(
    const Nodes* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* w,
    const double* target,
    double* lanes,
) noexcept nogil:
    cdef double r[BLOCK]
    cdef double values[BLOCK]
    cdef const double* c = term.profiles.coefficients
    cdef double end = term.profiles.breaks[1], height = LIFT * c[0], slope
    cdef Py_ssize_t j
    if term.scales == NULL and not term.adaptive:
        whitened_squares(tree.coordinates + leaf * tree.d * BLOCK, tree.d, target, r)
    else:
        leaf_squares(tree, term, leaf, target, r, NULL)
    if term.profiles.decay and term.profiles.terms == 1:
        height, slope = c[0], 2 * term.profiles.decay
        for j in range(BLOCK):
            lanes[j] += w[j] * height * lifted_bell(slope * sqrt(r[j]))
        return
    if term.radial == OF_RADIUS:
        for j in range(BLOCK):
            r[j] = sqrt(r[j])
    if term.profiles.decay or term.profiles.pieces > 1:
        load_block(values, w, 0, BLOCK, 0.0)
        multiply_by_profile(term.profiles, r, values, BLOCK)
        for j in range(BLOCK):
            lanes[j] += values[j] * LIFT
    elif term.profiles.terms > 2:
        horner(c, term.profiles.terms, r, values, BLOCK)
        for j in range(BLOCK):
            lanes[j] += w[j] * LIFT * values[j] if r[j] <= end else 0.0
    else:
        slope = LIFT * c[1] if term.profiles.terms == 2 else 0.0
        for j in range(BLOCK):
            lanes[j] += w[j] * (height + slope * r[j]) if r[j] <= end else 0.0


cdef inline const double* leaf_weights(
    const Nodes* tree, Py_ssize_t leaf, int64_t skipped, double* scratch
) noexcept nogil:
    """Return a leaf's weights; in a copy, if one of them is that of the skipped source."""
    if not 0 <= skipped - leaf * BLOCK < BLOCK:
        return tree.weights + leaf * BLOCK
    load_block(scratch, tree.weights, leaf * BLOCK, BLOCK, 0.0)
    scratch[skipped - leaf * BLOCK] = 0
    return scratch


cdef inline void add_leaf(
    const Nodes* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* w,
    const double* target,
    double* lanes,
) noexcept nogil:
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef double squares[BLOCK]
    cdef double product[BLOCK]
    cdef Py_ssize_t j
    if term.cumulative:
        for j in range(BLOCK):
            squares[j] = (target[0] - x[j]) / (term.scales[0] * tree.factors[leaf * BLOCK + j])
        for j in range(BLOCK):
            lanes[j] += w[j] * lifted_normal_cdf(squares[j])
    elif term.radial:
        add_radial_leaf(tree, term, leaf, w, target, lanes)
    elif term.scales == NULL and not (term.has_profiles or term.adaptive):
        add_whitened_leaf(x, w, tree.d, target, lanes)
    else:
        load_block(product, w, 0, BLOCK, 0.0)
        leaf_squares(tree, term, leaf, target, squares, product if term.has_profiles else NULL)
        if term.gaussian:
            for j in range(BLOCK):
                lanes[j] += product[j] * lifted_bell(squares[j])
        else:
            for j in range(BLOCK):
                lanes[j] += product[j] * LIFT


cdef inline void add_leaf_by_products(
    const Nodes* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double** weights,
    const double** targets,
    const double* norms,
    double** lanes,
    size_t wanted_next,
) noexcept nogil:
    """Add a leaf's bells at TILE whitened targets, from |x|² + |y|² - 2x·y.

    Meanwhile it fetches d cache lines from `wanted_next` on.
    """
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef const double* own = term.norms + leaf * BLOCK
    cdef const double* factors = tree.factors + leaf * BLOCK
    cdef double sums[TILE][TILE_WIDTH]
    cdef double squares[TILE][BLOCK]
    cdef Py_ssize_t part, a, t, j
    for part in range(BLOCK // TILE_WIDTH):
        for t in range(TILE):
            for j in range(0, TILE_WIDTH, 8):
                multiply_add(sums[t] + j, x + j, targets[t][0], NEGATIVE_ZEROS, 8)
        for a in range(1, tree.d):
            prefetch(wanted_next + 64 * a)
            for t in range(TILE):
                for j in range(0, TILE_WIDTH, 8):
                    multiply_add(sums[t] + j, x + a * BLOCK + j, targets[t][a], sums[t] + j, 8)
        for t in range(TILE):
            for j in range(0, TILE_WIDTH, 8):
                multiply_add(squares[t] + part * TILE_WIDTH + j, sums[t] + j, -2.0, own + j, 8)
        x, own = x + TILE_WIDTH, own + TILE_WIDTH
    for t in range(TILE):
        for j in range(BLOCK):
            squares[t][j] = fabs(squares[t][j] + norms[t])
        for j in range(BLOCK if term.adaptive else 0):
            squares[t][j] /= factors[j] * factors[j]
        for j in range(BLOCK):
            lanes[t][j] += weights[t][j] * lifted_bell(squares[t][j])
