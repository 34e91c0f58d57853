# Computes the terms that the BLOCK sources of one leaf add at one target, or at a few, and their
# first moments. It also bounds the distance from a target to a node of the tree.
#
# Sums are accumulated in `lanes`: BLOCK partial sums for each target, all multiplied by UPSCALE.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, CACHE_LINE, LANES, NEGATIVE_ZEROS, Profile, UPSCALE,
#   add_weighted_gaps, axis_profile, clamp, data_or_null, fill, horner, inlined_void, larger,
#   load_block, multiply_add, multiply_by_profile, prefetch, require, upscaled_gaussian,
#   upscaled_laplace, upscaled_normal_cdf
# - tree.pyx: Tree, TreeData

cdef enum:
    # Judgement: this many targets walk the tree together, so that a leaf is loaded once for all.
    # Each has one bit of an `unsigned` mask.
    GROUP = 32
    TILE = 4  # judgement: the number of targets whose dot products with a leaf are formed together

cdef extern from *:
    """
    #if defined(__AVX512F__)
    #define TILE_WIDTH 32
    #else
    #define TILE_WIDTH 8
    #endif
    """
    enum:
        # Derived: the dot products of this many sources with TILE targets fill half the registers.
        TILE_WIDTH


cdef struct Summand:
    # For a source of weight w and local factor λ, let
    #     z = decorrelation @ ((target − source)/(bandwidths·λ)).
    # Its term is w, times exp(−|z|²/2) if `has_gaussian`, times Πₐ profileₐ(zₐ) if `has_profiles`.
    const double* bandwidths  # (d,), or NULL if the coordinates are already whitened
    const double* decorrelation  # (d, d) and lower triangular, or NULL for the identity
    Profile profiles  # that of axis 0, which those of the other axes follow
    bint has_profiles
    bint has_gaussian
    int radial_power  # if this is p = 1 or 2, and not 0, the term is w·profile(|z|ᵖ) instead
    bint cumulative  # if set, the term is w·Φ(z) instead, in 1-D
    bint is_low_polynomial  # whether `add_polynomial_leaf` applies
    bint adaptive  # whether the sources have local factors
    # (leaves, BLOCK): each source's |x|² from `find_norms`, or NULL if dot products are not used.
    const double* norms


cdef Summand read_summand(
    Tree tree, const double[::1] bandwidths, const double[:, ::1] decorrelation
) except *:
    """Check the bandwidths and the decorrelation, and return the Gaussian summand with them."""
    cdef Summand term
    term.bandwidths = data_or_null(bandwidths, tree.nodes.d)
    term.decorrelation = term.norms = NULL
    term.profiles = Profile(NULL, NULL, 0, 0, 0)
    if decorrelation is not None:
        require(decorrelation.shape[0] == decorrelation.shape[1] == tree.nodes.d)
        term.decorrelation = &decorrelation[0, 0]
    term.has_profiles = term.cumulative = term.radial_power = term.is_low_polynomial = False
    term.has_gaussian = True
    term.adaptive = tree.adaptive
    return term


cdef inline inlined_void node_distances(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t node,
    const double* columns,
    Py_ssize_t count,
    double* squares,
) noexcept nogil:
    """Set squares[t] to a lower bound on |z|² from target t to any source below a node.

    `columns` holds count ≤ GROUP targets and has the shape (d, count). With gₐ for the gap to the
    node's box on axis a, in units of the widest bandwidth there, the bound is Σ gₐ². It is max gₐ²
    if the axes are correlated, and also for a product of profiles, whose reach applies to each axis
    apart.
    """
    cdef Py_ssize_t a, t
    cdef double inverse_factor = 1 / tree.widest[node]
    cdef double gap, low, high, inverse
    cdef bint additive = (term.has_gaussian or term.radial_power) and term.decorrelation == NULL
    cdef double sums[GROUP]
    cdef double largest[GROUP]
    for t in range(count):
        sums[t] = largest[t] = 0
    for a in range(tree.d):
        low = tree.low[node * tree.d + a]
        high = tree.high[node * tree.d + a]
        inverse = inverse_factor if term.bandwidths == NULL else inverse_factor / term.bandwidths[a]
        for t in range(count):
            gap = (columns[a * count + t] - clamp(columns[a * count + t], low, high)) * inverse
            sums[t] += gap * gap
            largest[t] = larger(gap * gap, largest[t])
    for t in range(count):
        squares[t] = sums[t] if additive else largest[t]


cdef inline void leaf_squares(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* target,
    double* squares,
    double* product,
) noexcept nogil:
    """Set squares[j] = |z|² from a (d,) target to each of a leaf's BLOCK sources.

    Unless `product` is NULL, also multiply product[j] by Πₐ profileₐ(zₐ).
    """
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef const double* factors = tree.factors + leaf * BLOCK
    cdef double z[BLOCK]
    cdef Py_ssize_t a, b, j
    cdef double h, multiplier, position
    fill(squares, BLOCK, 0.0)
    for a in range(tree.d):
        h = 1.0 if term.bandwidths == NULL else term.bandwidths[a]
        position = target[a]
        if not (term.has_gaussian or term.radial_power):
            # A true division puts a point on the edge of a support where the formula does.
            for j in range(BLOCK):
                z[j] = (position - x[a * BLOCK + j]) / (h * factors[j])
        else:
            fill(z, BLOCK, 0.0)
            for b in range(a if term.decorrelation == NULL else 0, a + 1):
                position = target[b]
                multiplier = 1.0 if term.bandwidths == NULL else 1 / term.bandwidths[b]
                if term.decorrelation != NULL:
                    multiplier *= term.decorrelation[a * tree.d + b]
                for j in range(BLOCK):
                    z[j] += (position - x[b * BLOCK + j]) * multiplier
            if term.adaptive and product != NULL:
                for j in range(BLOCK):
                    z[j] /= factors[j]
        for j in range(BLOCK):
            squares[j] += z[j] * z[j]
        if product != NULL:
            multiply_by_profile(axis_profile(term.profiles, a), z, product, BLOCK)
    # Without profiles z itself is not needed, so one division by λ² serves all axes.
    if term.adaptive and product == NULL:
        for j in range(BLOCK):
            squares[j] /= factors[j] * factors[j]


cdef inline void whitened_squares(
    const double* x, Py_ssize_t d, const double* target, double* squares
) noexcept nogil:
    """Set squares[j] = |target − x[:, j]|² for a leaf's coordinates x, of shape (d, BLOCK).

    This is the common case of `leaf_squares`, small enough for the block to stay in registers.
    """
    cdef Py_ssize_t a, j
    cdef double position = target[0]
    cdef double z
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
    """Add UPSCALE·w[j]·exp(−|target − x[:, j]|²/2) to lanes[j], for x of shape (d, BLOCK)."""
    cdef double squares[BLOCK]
    cdef Py_ssize_t j
    whitened_squares(x, d, target, squares)
    for j in range(BLOCK):
        lanes[j] += w[j] * upscaled_gaussian(squares[j])


cdef inline void add_radial_leaf(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* w,
    const double* target,
    double* lanes,
) noexcept nogil:
    """Add UPSCALE·w[j]·profile(r[j]) to lanes[j], for r = |z| or |z|² as `radial_power` says.

    Three kinds of profile have loops of their own: a constant times the Laplace kernel, one
    polynomial, and one straight line.
    """
    cdef double r[BLOCK]
    cdef double values[BLOCK]
    cdef const double* c = term.profiles.coefficients
    cdef double end = term.profiles.breaks[1]
    cdef double intercept = UPSCALE * c[0]
    cdef double slope, rate
    cdef Py_ssize_t j
    if term.bandwidths == NULL and not term.adaptive:
        whitened_squares(tree.coordinates + leaf * tree.d * BLOCK, tree.d, target, r)
    else:
        leaf_squares(tree, term, leaf, target, r, NULL)
    if term.profiles.laplace_rate and term.profiles.terms == 1:
        intercept = c[0]
        rate = term.profiles.laplace_rate
        for j in range(BLOCK):
            lanes[j] += w[j] * intercept * upscaled_laplace(rate, sqrt(r[j]))
        return
    if term.radial_power == 1:
        for j in range(BLOCK):
            r[j] = sqrt(r[j])
    if term.profiles.laplace_rate or term.profiles.pieces > 1:
        load_block(values, w, 0, BLOCK, 0.0)
        multiply_by_profile(term.profiles, r, values, BLOCK)
        for j in range(BLOCK):
            lanes[j] += values[j] * UPSCALE
    elif term.profiles.terms > 2:
        horner(c, term.profiles.terms, r, values, BLOCK)
        for j in range(BLOCK):
            lanes[j] += w[j] * UPSCALE * values[j] if r[j] <= end else 0.0
    else:
        slope = UPSCALE * c[1] if term.profiles.terms == 2 else 0.0
        for j in range(BLOCK):
            lanes[j] += w[j] * (intercept + slope * r[j]) if r[j] <= end else 0.0


cdef inline void add_polynomial_leaf(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* w,
    const double* target,
    double* lanes,
) noexcept nogil:
    """Add UPSCALE·w[j]·Πₐ profileₐ(zₐ) to lanes[j], for one piece of degree 4 or less and λ = 1.

    This is the common case of `leaf_squares` for a compact kernel, with one pass for each axis.
    """
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef double product[BLOCK]
    cdef double c[5]
    cdef double position, h, low, high, z, value
    cdef Profile profile
    cdef Py_ssize_t a, j
    for j in range(BLOCK):
        product[j] = UPSCALE * w[j]
    for a in range(tree.d):
        profile = axis_profile(term.profiles, a)
        for j in range(5):
            c[j] = profile.coefficients[j] if j < profile.terms else 0.0
        low, high = profile.breaks[0], profile.breaks[1]
        position, h = target[a], term.bandwidths[a]
        for j in range(BLOCK):
            z = (position - x[a * BLOCK + j]) / h
            value = (((c[4] * z + c[3]) * z + c[2]) * z + c[1]) * z + c[0]
            product[j] = product[j] * value if (z > low) & (z <= high) else 0.0
    for j in range(BLOCK):
        lanes[j] += product[j]


cdef inline const double* leaf_weights(
    const TreeData* tree, Py_ssize_t leaf, int64_t skipped, double* scratch
) noexcept nogil:
    """Return a leaf's BLOCK weights, with 0 for the source whose index is `skipped`.

    If that source is in the leaf, the result is a copy in `scratch`.
    """
    if not 0 <= skipped - leaf * BLOCK < BLOCK:
        return tree.weights + leaf * BLOCK
    load_block(scratch, tree.weights, leaf * BLOCK, BLOCK, 0.0)
    scratch[skipped - leaf * BLOCK] = 0
    return scratch


cdef inline void add_leaf(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* w,
    const double* target,
    double* lanes,
) noexcept nogil:
    """Add UPSCALE times the term of a leaf's source j, with the weight w[j], to lanes[j]."""
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef double squares[BLOCK]  # |z|², or z itself for the cdf
    cdef double product[BLOCK]
    cdef Py_ssize_t j
    if term.cumulative:
        for j in range(BLOCK):
            squares[j] = (target[0] - x[j]) / (term.bandwidths[0] * tree.factors[leaf * BLOCK + j])
        for j in range(BLOCK):
            lanes[j] += w[j] * upscaled_normal_cdf(squares[j])
    elif term.radial_power:
        add_radial_leaf(tree, term, leaf, w, target, lanes)
    elif term.bandwidths == NULL and not (term.has_profiles or term.adaptive):
        add_whitened_leaf(x, w, tree.d, target, lanes)
    elif term.is_low_polynomial:
        add_polynomial_leaf(tree, term, leaf, w, target, lanes)
    else:
        load_block(product, w, 0, BLOCK, 0.0)
        leaf_squares(tree, term, leaf, target, squares, product if term.has_profiles else NULL)
        if term.has_gaussian:
            for j in range(BLOCK):
                lanes[j] += product[j] * upscaled_gaussian(squares[j])
        else:
            for j in range(BLOCK):
                lanes[j] += product[j] * UPSCALE


cdef inline void add_leaf_by_products(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double** weights,
    const double** targets,
    const double* target_norms,
    double** lanes,
    size_t next_address,
) noexcept nogil:
    """Add a leaf's Gaussian terms at TILE whitened targets y, by |x − y|² = |x|² + |y|² − 2x·y.

    Target t has the coordinates targets[t], the squared norm target_norms[t], and its own BLOCK
    weights[t] and lanes[t]. Meanwhile the d − 1 cache lines after `next_address` are prefetched.
    """
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef const double* source_norms = term.norms + leaf * BLOCK
    cdef const double* factors = tree.factors + leaf * BLOCK
    cdef double dots[TILE][TILE_WIDTH]
    cdef double squares[TILE][BLOCK]
    cdef Py_ssize_t part, a, t, j
    for part in range(BLOCK // TILE_WIDTH):
        for t in range(TILE):
            for j in range(0, TILE_WIDTH, 8):
                multiply_add(dots[t] + j, x + j, targets[t][0], NEGATIVE_ZEROS, 8)
        for a in range(1, tree.d):
            prefetch(next_address + CACHE_LINE * a)
            for t in range(TILE):
                for j in range(0, TILE_WIDTH, 8):
                    multiply_add(dots[t] + j, x + a * BLOCK + j, targets[t][a], dots[t] + j, 8)
        for t in range(TILE):
            for j in range(0, TILE_WIDTH, 8):
                multiply_add(
                    squares[t] + part * TILE_WIDTH + j, dots[t] + j, -2.0, source_norms + j, 8
                )
        x = x + TILE_WIDTH
        source_norms = source_norms + TILE_WIDTH
    for t in range(TILE):
        for j in range(BLOCK):
            squares[t][j] = fabs(squares[t][j] + target_norms[t])  # rounding can go below 0
        for j in range(BLOCK if term.adaptive else 0):
            squares[t][j] /= factors[j] * factors[j]
        for j in range(BLOCK):
            lanes[t][j] += weights[t][j] * upscaled_gaussian(squares[t][j])


cdef inline void add_first_moments(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* target,
    double* terms,
    double* moments,
) noexcept nogil:
    """Add Σⱼ terms[j]·(target − x[:, j])/(bandwidths·λⱼ²) to `moments`, of shape (d, LANES).

    For Gaussian terms that is minus their gradient, before any decorrelation. Radial terms are also
    divided by |z|, so those of the profile g′ give the gradient of g(|z|). `terms` is overwritten.
    """
    cdef const double* x = tree.coordinates + leaf * tree.d * BLOCK
    cdef const double* factors = tree.factors + leaf * BLOCK
    cdef double parts[BLOCK]
    cdef double position, inverse
    cdef Py_ssize_t a, j
    if term.radial_power:
        leaf_squares(tree, term, leaf, target, parts, NULL)
        for j in range(BLOCK):
            terms[j] = terms[j] / sqrt(parts[j]) if parts[j] > 0 else 0.0
    for j in range(BLOCK if term.adaptive else 0):
        terms[j] = terms[j] / factors[j] / factors[j]
    for a in range(tree.d):
        if term.bandwidths == NULL:
            add_weighted_gaps(moments, terms, target[a], x, BLOCK)
        else:
            # The clamp keeps a difference that overflows from turning a term of 0 into NaN.
            position, inverse = target[a], 1 / term.bandwidths[a]
            for j in range(BLOCK):
                parts[j] = clamp((x[j] - position) * inverse, -1e300, 1e300)
            add_weighted_gaps(moments, terms, 0.0, parts, BLOCK)
        x += BLOCK
        moments += LANES


cdef inline void add_with_moments(
    const TreeData* tree,
    const Summand* term,
    Py_ssize_t leaf,
    const double* target,
    double* terms,
    double* lanes,
    double* moments,
) noexcept nogil:
    """Add the upscaled `terms` of a leaf to `lanes`, and pass them to `add_first_moments`."""
    cdef const double* w = tree.weights + leaf * BLOCK
    cdef Py_ssize_t j
    for j in range(BLOCK):
        lanes[j] += terms[j]
    # `upscaled_exp2` stops falling at 1e-286. Sources that are not whitened can lie so far away
    # that this would show in a moment.
    for j in range(0 if term.bandwidths == NULL else BLOCK):
        terms[j] = terms[j] if fabs(terms[j]) > 1e-280 * fabs(w[j]) else 0.0
    add_first_moments(tree, term, leaf, target, terms, moments)
