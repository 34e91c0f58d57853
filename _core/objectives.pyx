# Computes sums over pairs of observations: the objectives of least-squares, biased and likelihood
# cross-validation (LSCV, BCV and LCV), and the density functionals of the plug-in selectors.
#
# In d dimensions a pair is one of the `origins`, of shape (m, d), and one of the `columns`, of
# shape (d, n). Both are whitened, z is the column minus the origin, and the pair's mass is the
# product of theirs. `neighbour_moments` takes its sources from a k-d tree instead.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, aligned, block_least, block_total, clamp, fill, gaussian,
#   horner, larger, load_block, require, smaller
# - binning.pyx: MAX_AXES
# - tree.pyx: Subtree, Tree, TreeData, child
# - leaves.pyx: whitened_squares
# - expansion.pyx: count_below

cdef enum:
    MAX_DERIVATIVE = 6  # the highest order of a Hermite polynomial on one axis
    # Judgement: second moments are taken about a centre that is at most this many bandwidths from
    # the target on each axis. Moving them to the target then cancels at most four digits.
    CENTRE_WITHIN = 100


def lag_products(
    const int64_t[::1] positions,
    const double[::1] counts,
    const int64_t[::1] firsts,
    double[::1] lags,
):
    """Add counts[i]·counts[j] to lags[positions[j] − positions[i]], for i in `firsts` and j ≥ i.

    `positions` holds the ascending indices of the n occupied bins, and `counts` their counts. Lags
    beyond the end of `lags` are left out.
    """
    cdef Py_ssize_t n = positions.shape[0]
    cdef Py_ssize_t k, j
    cdef int64_t i
    cdef uint64_t lag
    require(counts.shape[0] == n)
    with nogil:
        for k in range(firsts.shape[0]):
            i = firsts[k]
            for j in range(i if i >= 0 else n, n):
                lag = <uint64_t>positions[j] - <uint64_t>positions[i]
                if lag >= <uint64_t>lags.shape[0]:
                    break
                lags[lag] += counts[i] * counts[j]


def distance_sums(
    const double[::1] distances,
    const double[::1] masses,
    const double[::1] polynomial,
    const double[::1] bandwidths,
    double[::1] out,
):
    """Set out[i] = Σ mass·polynomial(z²)·exp(−z²/2), for z = distance/bandwidths[i].

    `distances` and `masses` have the shape (n,). The distances ascend, and are exact ones between
    pairs or lags between bins. The polynomial has ascending powers. Terms from z = 12 on, where the
    Gaussian is below 1e-31, are left out.
    """
    cdef Py_ssize_t n = distances.shape[0]
    cdef Py_ssize_t start, stop, count, i, j
    cdef double lanes[BLOCK]
    cdef double squares[BLOCK]
    cdef double values[BLOCK]
    cdef double inverse
    require(masses.shape[0] == n > 0 and polynomial.shape[0] > 0)
    require(out.shape[0] == bandwidths.shape[0])
    with nogil:
        for i in range(bandwidths.shape[0]):
            inverse = 1 / bandwidths[i]
            stop = count_below(&distances[0], n, 12 * bandwidths[i])
            fill(lanes, BLOCK, 0.0)
            start = 0
            while start < stop:
                count = min(<Py_ssize_t>BLOCK, stop - start)
                for j in range(count):
                    squares[j] = (distances[start + j] * inverse) * (distances[start + j] * inverse)
                horner(&polynomial[0], polynomial.shape[0], squares, values, count)
                for j in range(count):
                    lanes[j] += masses[start + j] * values[j] * gaussian(squares[j])
                start += BLOCK
            out[i] = block_total(lanes)


cdef int check_pairs(
    const double[:, ::1] origins,
    const double[::1] origin_masses,
    const double[:, ::1] columns,
    const double[::1] masses,
) except -1:
    """Raise ValueError unless the shapes are (m, d), (m,), (d, n) and (n,), with d > 0."""
    require(origins.shape[1] == columns.shape[0] > 0)
    require(origin_masses.shape[0] == origins.shape[0] and masses.shape[0] == columns.shape[1])
    return 0


cdef inline void pair_block(
    const double* origin,
    const double* columns,
    Py_ssize_t stride,
    Py_ssize_t d,
    Py_ssize_t count,
    double* z,
    double* squares,
) noexcept nogil:
    """Set z, of shape (d, BLOCK), and squares = |z|² for one origin and count ≤ BLOCK columns.

    The rows of `columns` are `stride` apart, and the results are padded with zeros. Differences are
    clamped to ±1e9, so that their powers stay finite.
    """
    cdef Py_ssize_t a, j
    cdef double difference, position
    fill(squares, BLOCK, 0.0)
    for a in range(d):
        position = origin[a]
        fill(z + a * BLOCK + count, BLOCK - count, 0.0)
        for j in range(count):
            difference = clamp(columns[a * stride + j] - position, -1e9, 1e9)
            z[a * BLOCK + j] = difference
            squares[j] += difference * difference


cdef inline void add_outer_moments(
    const double* z, const double* multipliers, Py_ssize_t d, double* lanes
) noexcept nogil:
    """Add multipliers[j]·z[a, j]·z[b, j] to lanes[a, b, j] for b ≤ a; `lanes` is (d, d, BLOCK)."""
    cdef double scaled[BLOCK]
    cdef Py_ssize_t a, b, j
    cdef double* row
    for a in range(d):
        for j in range(BLOCK):
            scaled[j] = multipliers[j] * z[a * BLOCK + j]
        for b in range(a + 1):
            row = lanes + (a * d + b) * BLOCK
            for j in range(BLOCK):
                row[j] += scaled[j] * z[b * BLOCK + j]


cdef object symmetric_totals(double[:, :, ::1] lanes):
    """Return the symmetric (d, d) matrix whose lower triangle `add_outer_moments` has summed."""
    lower = np.sum(lanes, axis=2)
    return lower + np.tril(lower, -1).T


def radial_sums(
    const double[:, ::1] origins,
    const double[::1] origin_masses,
    const double[:, ::1] columns,
    const double[::1] masses,
    Py_ssize_t first,
    const double[::1] coefficients,
):
    """Return Σ mass·g(|z|²), and the (d, d) matrix Σ mass·g′(|z|²)·zzᵀ, over pairs.

    With coefficients = (a, b0, b1, b2), which covers both LSCV and BCV,

        g(s) = a·exp(−s/4) + (b0 + b1·s + b2·s²)·exp(−s/2).

    If `first` is negative, every origin meets every column. Otherwise origin i is column first + i,
    and meets only the columns after itself.
    """
    cdef Py_ssize_t n = columns.shape[1]
    cdef Py_ssize_t d = columns.shape[0]
    cdef Py_ssize_t start, count, i, j
    check_pairs(origins, origin_masses, columns, masses)
    require(coefficients.shape[0] == 4)
    cdef double[::1] z = np.empty(d * BLOCK)
    cdef double[:, :, ::1] moments = np.zeros((d, d, BLOCK))
    cdef double lanes[BLOCK]
    cdef double squares[BLOCK]
    cdef double slopes[BLOCK]
    cdef double a = coefficients[0]
    cdef double b0 = coefficients[1]
    cdef double b1 = coefficients[2]
    cdef double b2 = coefficients[3]
    cdef double s, wide, narrow, mass, polynomial, origin_mass
    with nogil:
        fill(lanes, BLOCK, 0.0)
        for i in range(origins.shape[0]):
            start = 0 if first < 0 else min(first, n) + i + 1
            origin_mass = origin_masses[i]
            while start < n:
                count = min(<Py_ssize_t>BLOCK, n - start)
                pair_block(&origins[i, 0], &columns[0, start], n, d, count, &z[0], squares)
                # `slopes` holds the columns' masses at first, and then mass·g′(s).
                load_block(slopes, &masses[0], start, count, 0.0)
                for j in range(BLOCK):
                    s = smaller(squares[j], 512.0)
                    mass = origin_mass * slopes[j]
                    wide = gaussian(0.5 * s)
                    narrow = wide * wide
                    polynomial = b0 + s * (b1 + s * b2)
                    lanes[j] += mass * (a * wide + polynomial * narrow)
                    slopes[j] = mass * (
                        (b1 + 2 * b2 * s - 0.5 * polynomial) * narrow - 0.25 * a * wide
                    )
                add_outer_moments(&z[0], slopes, d, &moments[0, 0, 0])
                start += BLOCK
    return block_total(lanes), symmetric_totals(moments)


cdef struct NearLeaves:
    # The leaves whose sources matter at one target. The exponent of a source is |z|² − 2·log w,
    # which is −2 times the log of its term.
    const double* target  # (d,)
    int64_t skipped  # the owner whose sources are left out
    double margin  # a source matters if its exponent is within this of the least
    double least  # the least exponent so far
    Py_ssize_t count  # the number of leaves listed so far
    int64_t* leaves  # (count,)
    double* leaf_least  # (count,): the least exponent in each of those leaves
    double* exponents  # (count, BLOCK)


cdef inline double squared_box_gap(
    const TreeData* tree, Py_ssize_t node, const double* target
) noexcept nogil:
    """Return the squared distance from a (d,) target to the box of a node."""
    cdef double gap
    cdef double total = 0
    cdef Py_ssize_t a
    for a in range(tree.d):
        gap = clamp(target[a], tree.low[node * tree.d + a], tree.high[node * tree.d + a])
        gap -= target[a]
        total += gap * gap
    return total


cdef void list_near_leaves(
    const TreeData* tree,
    Subtree span,
    const double* log_weights,
    const int64_t* owners,
    NearLeaves* near,
) noexcept nogil:
    """Add to `near` the leaves of a subtree that may matter, visiting the nearer half first."""
    cdef double squares[BLOCK]
    cdef double gaps[2]
    cdef double* exponents = near.exponents + near.count * BLOCK
    cdef int64_t skipped = near.skipped
    cdef Py_ssize_t start = span.first * BLOCK
    cdef Py_ssize_t j, side
    cdef double least
    if span.stop - span.first > 1:
        for side in range(2):
            gaps[side] = squared_box_gap(tree, child(span, side).node, near.target)
        for j in range(2):
            side = j ^ (gaps[1] < gaps[0])
            if gaps[side] <= near.least + near.margin:
                list_near_leaves(tree, child(span, side), log_weights, owners, near)
        return
    whitened_squares(tree.coordinates + start * tree.d, tree.d, near.target, squares)
    for j in range(BLOCK):
        squares[j] -= 2 * log_weights[start + j]
        squares[j] = INFINITY if owners[start + j] == skipped else squares[j]
    least = block_least(squares)
    if least <= near.least + near.margin:
        memcpy(exponents, squares, sizeof(squares))
        near.leaves[near.count] = span.first
        near.leaf_least[near.count] = least
        near.least = smaller(least, near.least)
        near.count += 1


cdef double exponents_to_terms(NearLeaves* near) noexcept nogil:
    """Turn the exponents into terms, in units of the largest term, and return their total.

    Leaves that were listed before the least exponent was known, and do not matter, are dropped.
    """
    cdef double lanes[BLOCK]
    cdef double terms[BLOCK]
    cdef double least = near.least
    cdef Py_ssize_t kept = 0
    cdef Py_ssize_t k, j
    fill(lanes, BLOCK, 0.0)
    for k in range(near.count):
        if near.leaf_least[k] > least + near.margin:
            continue
        for j in range(BLOCK):
            terms[j] = gaussian(near.exponents[k * BLOCK + j] - least)
            lanes[j] += terms[j]
        memcpy(near.exponents + kept * BLOCK, terms, sizeof(terms))
        near.leaves[kept] = near.leaves[k]
        kept += 1
    near.count = kept
    return block_total(lanes)


cdef void add_neighbour_means(
    const TreeData* tree,
    const NearLeaves* near,
    const double* centre,
    double scale,
    double* masses,
    double* first,
) noexcept nogil:
    """Add p = scale·term to the mass of each listed source x, and set first = Σ p·(x − centre).

    `masses` has the shape (leaves, BLOCK), and `centre` and `first` have the shape (d,).
    """
    cdef double lanes[BLOCK]
    cdef const double* x
    cdef double* row
    cdef double position
    cdef Py_ssize_t k, a, j
    for k in range(near.count):
        row = masses + near.leaves[k] * BLOCK
        for j in range(BLOCK):
            row[j] += scale * near.exponents[k * BLOCK + j]
    for a in range(tree.d):
        position = centre[a]
        fill(lanes, BLOCK, 0.0)
        for k in range(near.count):
            x = tree.coordinates + (near.leaves[k] * tree.d + a) * BLOCK
            for j in range(BLOCK):
                lanes[j] += near.exponents[k * BLOCK + j] * (x[j] - position)
        first[a] = scale * block_total(lanes)


cdef void collect_second_moments(
    const TreeData* tree,
    const double* centre,
    double* masses,
    unsigned char* has_mass,
    double* z,
    double* lanes,
) noexcept nogil:
    """Add mass·(x − centre)(x − centre)ᵀ for each source x to `lanes`, and reset the masses to 0.

    `has_mass` marks the leaves to visit, z is scratch space of shape (d, BLOCK), and `lanes` is as
    in `add_outer_moments`.
    """
    cdef Py_ssize_t leaf, a, j
    for leaf in range(tree.leaves):
        if not has_mass[leaf]:
            continue
        for a in range(tree.d):
            for j in range(BLOCK):
                z[a * BLOCK + j] = tree.coordinates[(leaf * tree.d + a) * BLOCK + j] - centre[a]
        add_outer_moments(z, masses + leaf * BLOCK, tree.d, lanes)
        fill(masses + leaf * BLOCK, BLOCK, 0.0)
        has_mass[leaf] = False


def neighbour_moments(
    Tree tree not None,
    const double[::1] log_weights,
    const int64_t[::1] owners,
    const double[:, ::1] targets,
    const int64_t[::1] skipped,
    const double[::1] shares,
    double margin,
    double[::1] logs,
):
    """Set logs[i] = log Σⱼ tᵢⱼ, and return the (d, d) matrix Σᵢ shares[i]·Σⱼ tᵢⱼ·zzᵀ/Σⱼ tᵢⱼ.

    These give the score of LCV and its gradient. z is source j minus target i, both whitened, and
    tᵢⱼ = wⱼ·exp(−|z|²/2). The arguments before `shares` are as in `log_sums`. Terms that are below
    exp(−margin/2) times a target's largest may be left out.

    A pair costs O(d), and not O(d²). Measure a source x and a target y from a nearby centre, and
    let pⱼ be the shares of the terms in their sum, and m = Σ pⱼxⱼ. Then

        Σ pⱼ·zzᵀ = Σ pⱼ·xⱼxⱼᵀ + yyᵀ − ymᵀ − myᵀ,

    and the first sum is taken once for all the successive targets that share the centre.
    """
    cdef const TreeData* nodes = &tree.nodes
    cdef Py_ssize_t m = targets.shape[0]
    cdef Py_ssize_t d = nodes.d
    cdef Py_ssize_t padded = nodes.leaves * BLOCK
    require(targets.shape[1] == d and logs.shape[0] == skipped.shape[0] == shares.shape[0] == m > 0)
    require(log_weights.shape[0] == owners.shape[0] == padded)
    cdef int64_t[::1] leaves = np.empty(nodes.leaves, dtype=np.int64)
    cdef double[::1] leaf_least = np.empty(nodes.leaves)
    cdef double[::1] exponents = np.empty(padded + LANES)
    cdef double[::1] mass_storage = np.zeros(padded + LANES)
    cdef unsigned char[::1] has_mass = np.zeros(nodes.leaves, dtype=np.uint8)
    cdef double[::1] first = np.empty(d)
    cdef double[::1] z = np.empty(d * BLOCK)
    cdef double[:, :, ::1] moments = np.zeros((d, d, BLOCK))
    cdef double* masses = aligned(&mass_storage[0])
    cdef const double* centre = &targets[0, 0]
    cdef NearLeaves near
    cdef Py_ssize_t i, k, a, b
    cdef double total, ya, yb
    near.margin = margin
    near.leaves = &leaves[0]
    near.leaf_least = &leaf_least[0]
    near.exponents = aligned(&exponents[0])
    with nogil:
        for i in range(m):
            near.target = &targets[i, 0]
            near.skipped = skipped[i]
            near.least = INFINITY
            near.count = 0
            for a in range(d):
                if fabs(near.target[a] - centre[a]) > CENTRE_WITHIN:
                    collect_second_moments(
                        nodes, centre, masses, &has_mass[0], &z[0], &moments[0, 0, 0]
                    )
                    centre = near.target
                    break
            list_near_leaves(nodes, Subtree(0, 0, nodes.leaves), &log_weights[0], &owners[0], &near)
            total = exponents_to_terms(&near)
            logs[i] = log(total) - near.least / 2
            add_neighbour_means(nodes, &near, centre, shares[i] / total, masses, &first[0])
            for k in range(near.count):
                has_mass[near.leaves[k]] = True
            for a in range(d):
                ya = near.target[a] - centre[a]
                for b in range(a + 1):
                    yb = near.target[b] - centre[b]
                    moments[a, b, 0] += shares[i] * ya * yb - ya * first[b] - first[a] * yb
        collect_second_moments(nodes, centre, masses, &has_mass[0], &z[0], &moments[0, 0, 0])
    return symmetric_totals(moments)


def hermite_sums(
    const double[:, ::1] origins,
    const double[::1] origin_masses,
    const double[:, ::1] columns,
    const double[::1] masses,
    Py_ssize_t first,
    const int64_t[:, ::1] orders,
):
    """Return Σ mass·exp(−|z|²/2)·Πₐ Heₖ(zₐ) over pairs, with k = orders[r, a], for each row r.

    The Hermite polynomials follow from Heₖ₊₁(z) = z·Heₖ(z) − k·Heₖ₋₁(z). `orders` has the shape
    (rows, d), and `first` is as in `radial_sums`. Pairs with |z| ≥ 16 are left out.
    """
    cdef Py_ssize_t n = columns.shape[1]
    cdef Py_ssize_t d = columns.shape[0]
    cdef Py_ssize_t start, count, i, j, a, k
    check_pairs(origins, origin_masses, columns, masses)
    require(d <= MAX_AXES and orders.shape[1] == d)
    cdef int64_t[:, ::1] clipped = np.clip(orders, 0, MAX_DERIVATIVE)
    cdef double[:, ::1] lanes = np.zeros((orders.shape[0], BLOCK))
    cdef double hermite[MAX_AXES][MAX_DERIVATIVE + 1][BLOCK]
    cdef double z[MAX_AXES * BLOCK]
    cdef double squares[BLOCK]
    cdef double base[BLOCK]
    cdef double product[BLOCK]
    cdef const double* row
    with nogil:
        for i in range(origins.shape[0]):
            start = 0 if first < 0 else min(first, n) + i + 1
            while start < n:
                count = min(<Py_ssize_t>BLOCK, n - start)
                pair_block(&origins[i, 0], &columns[0, start], n, d, count, z, squares)
                load_block(base, &masses[0], start, count, 0.0)
                for j in range(BLOCK):
                    base[j] *= (
                        origin_masses[i] * gaussian(squares[j]) if squares[j] < 256 else 0.0
                    )
                for a in range(d):
                    fill(hermite[a][0], BLOCK, 1.0)
                    load_block(hermite[a][1], z, a * BLOCK, BLOCK, 0.0)
                    for k in range(1, MAX_DERIVATIVE):
                        for j in range(BLOCK):
                            hermite[a][k + 1][j] = (
                                z[a * BLOCK + j] * hermite[a][k][j] - k * hermite[a][k - 1][j]
                            )
                for k in range(clipped.shape[0]):
                    load_block(product, base, 0, BLOCK, 0.0)
                    for a in range(d):
                        if clipped[k, a]:
                            row = hermite[a][clipped[k, a]]
                            for j in range(BLOCK):
                                product[j] *= row[j]
                    for j in range(BLOCK):
                        lanes[k, j] += product[j]
                start += BLOCK
    return np.sum(lanes, axis=1)
