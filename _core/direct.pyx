# Direct sums over a tree, with fixed or per-observation bandwidths, skipping far nodes.
# A target's result depends on the tree alone, never on which targets share its call.

cdef enum:
    GROUP = 16  # targets that walk the tree together, so that a leaf is loaded once
    OF_RADIUS = 1  # what a radial profile is a function of; any other is of the radius squared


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


cdef Summand read_metric(
    Tree tree, const double[::1] scales, const double[:, ::1] decorrelation
) except *:
    cdef Summand term
    term.scales = optional(scales, tree.nodes.d)
    term.decorrelation = NULL
    term.profiles = Profile(NULL, NULL, 0, 0, 0)
    if decorrelation is not None:
        require(decorrelation.shape[0] == decorrelation.shape[1] == tree.nodes.d)
        term.decorrelation = &decorrelation[0, 0]
    term.has_profiles = term.cumulative = term.radial = False
    term.gaussian = True
    term.adaptive = tree.adaptive
    return term


cdef inline void node_gaps(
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
    fill(gaps, count, 0.0)
    for a in range(tree.d):
        low = tree.low[node * tree.d + a]
        high = tree.high[node * tree.d + a]
        inverse = shrink if term.scales == NULL else shrink / term.scales[a]
        for t in range(count):
            gap = larger(larger(low - columns[a * count + t], columns[a * count + t] - high), 0.0)
            gap *= inverse
            gaps[t] = gaps[t] + gap * gap if additive else larger(gap * gap, gaps[t])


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
    cdef double z
    cdef Py_ssize_t j
    if term.cumulative:
        for j in range(BLOCK):
            z = (x[j] - target[0]) / (term.scales[0] * tree.factors[leaf * BLOCK + j])
            lanes[j] += w[j] * (0.5 * LIFT * erfc(z * sqrt(0.5)))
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


cdef inline bint right_is_nearer(
    const Nodes* tree, const Summand* term, Span span, const double* target, double* gaps
) noexcept nogil:
    node_gaps(tree, term, 2 * span.node + 1, target, 1, gaps)
    node_gaps(tree, term, 2 * span.node + 2, target, 1, gaps + 1)
    return gaps[1] < gaps[0]


cdef double relative_reach(
    const Nodes* tree, const Summand* term, const double* target, int64_t skipped
) noexcept nogil:
    """Return the |z|² beyond which all sources together are 1e-10 of a nearby leaf."""
    cdef Span span = Span(0, 0, tree.leaves)
    cdef double terms[BLOCK]
    cdef double scratch[BLOCK]
    cdef double gaps[2]
    cdef Py_ssize_t j
    while span.stop - span.first > 1:
        span = child(span, right_is_nearer(tree, term, span, target, gaps))
    cdef const double* w = leaf_weights(tree, span.first, skipped, scratch)
    if term.gaussian:
        leaf_squares(tree, term, span.first, target, terms, NULL)
        for j in range(BLOCK):
            terms[j] = w[j] * lifted_bell(terms[j])
    else:
        fill(terms, BLOCK, 0.0)
        add_leaf(tree, term, span.first, w, target, terms)
    for j in range(BLOCK):
        terms[j] = fabs(terms[j])
    cdef double margin = 70.0 if term.profiles.terms > 1 or term.cumulative else 46.0
    cdef double share = log(block_total(terms)) - log(tree.mass[0] * LIFT)
    cdef double square = smaller(margin - 2 * share, GAUSSIAN_END * GAUSSIAN_END)
    # A decay is as faint at z²/2 as the bell is at z.
    return square if term.gaussian else (square / 2 / term.profiles.decay) ** 2


cdef Py_ssize_t sum_group(
    const Nodes* tree,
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
    cdef double gaps[GROUP]
    cdef double scratch[BLOCK]
    cdef int64_t own[GROUP]
    cdef Span stack[MAX_DEPTH]
    cdef unsigned waiting[MAX_DEPTH]
    cdef Span span
    cdef unsigned active
    cdef Py_ssize_t d = tree.d, depth = 1, work = GROUP, a, t
    for t in range(GROUP):
        for a in range(d):
            columns[a * GROUP + t] = targets[min(t, count - 1) * d + a]
    for t in range(count):
        own[t] = -1 if skipped < 0 else skipped + t
        limits[t] = reach * reach
        if not reach > 0:
            limits[t] = relative_reach(tree, term, targets + t * d, own[t])
        fill(lanes[t], BLOCK, 0.0)
    stack[0] = Span(0, 0, tree.leaves)
    waiting[0] = (1u << count) - 1
    while depth:
        depth -= 1
        span = stack[depth]
        node_gaps(tree, term, span.node, columns, GROUP, gaps)
        active = 0
        for t in range(count):
            active |= <unsigned>(gaps[t] <= limits[t]) << t
        if term.cumulative:
            for t in range(count):
                # This far to the right of a node, its distribution functions are all 1.
                if waiting[depth] >> t & 1 and columns[t] > tree.high[span.node] and (
                    gaps[t] > smaller(limits[t], 70.0)
                ):
                    lanes[t][0] += LIFT * tree.mass[span.node]
                    active &= ~(1u << t)
        active &= waiting[depth]
        if active and span.stop - span.first > 1:
            stack[depth] = child(span, True)
            stack[depth + 1] = child(span, False)
            waiting[depth] = waiting[depth + 1] = active
            depth += 2
            continue
        while active:
            t = lowest_bit(active)
            active &= active - 1
            add_leaf(
                tree, term, span.first, leaf_weights(tree, span.first, own[t], scratch),
                targets + t * d, lanes[t],
            )
            work += 1
    for t in range(count):
        out[t] = block_total(lanes[t]) * (1 / LIFT)
    return work


def direct_sums(
    Tree tree not None,
    const double[:, ::1] targets,
    const double[::1] scales,
    const double[:, ::1] decorrelation,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double decay,
    bint gaussian,
    bint cumulative,
    int radial,
    double reach,
    int64_t skipped,
    double[::1] out,
):
    """Sum the terms of all sources within `reach` of each target.

    A reach of 0 asks for relative accuracy. Target i leaves out source skipped + i, unless
    `skipped` is -1. The call returns after a bounded amount of work, with the number of targets
    done, so that the caller can be interrupted.
    """
    cdef Py_ssize_t m = targets.shape[0], d = tree.nodes.d, done = 0, work = 0, count
    cdef Summand term = read_metric(tree, scales, decorrelation)
    require(targets.shape[1] == d and out.shape[0] == m)
    require(not cumulative or (d == 1 and scales is not None))
    require(-1 <= skipped < tree.nodes.leaves * BLOCK)
    require(breaks is not None or (gaussian and not radial))
    term.gaussian = gaussian
    term.cumulative = cumulative
    term.radial = radial
    if breaks is not None:
        term.profiles = read_profiles(breaks, coefficients, decay, 1 if radial else d)
        term.has_profiles = True
    cdef double[::1] columns = np.empty(d * GROUP)
    with nogil:
        while done < m and work * d < 200_000:
            count = min(<Py_ssize_t>GROUP, m - done)
            work += sum_group(
                &tree.nodes, &term, &targets[done, 0], -1 if skipped < 0 else skipped + done,
                count, reach, &columns[0], &out[done],
            )
            done += count
    return done


cdef struct LogSum:
    # The sum so far is total * exp(top).
    double top
    double total
    Py_ssize_t work


cdef inline double log_term(const Summand* term, double square) noexcept nogil:
    return -0.5 * square if term.gaussian else -sqrt(square)


cdef void add_log_terms(
    const Nodes* tree,
    const Summand* term,
    Span span,
    const double* target,
    const double* log_weights,
    const int64_t* owners,
    int64_t skipped,
    LogSum* state,
) noexcept nogil:
    cdef double exponents[BLOCK]
    cdef double gaps[2]
    cdef double top = state.top
    cdef Py_ssize_t start = span.first * BLOCK, j
    cdef bint side
    if span.stop - span.first > 1:
        side = right_is_nearer(tree, term, span, target, gaps)
        for _ in range(2):
            # Log weights are at most 0, so a node this far away cannot matter.
            if log_term(term, gaps[side]) + log(<double>BLOCK * tree.leaves) > state.top - 28:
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
            exponents[j] = bell(2 * (top - exponents[j]))
        state.total = state.total * exp(state.top - top) + block_total(exponents)
        state.top = top


def log_sums(
    Tree tree not None,
    const double[:, ::1] targets,
    const double[::1] scales,
    const double[:, ::1] decorrelation,
    bint gaussian,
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
    cdef Summand term = read_metric(tree, scales, decorrelation)
    cdef LogSum state = LogSum(0, 0, 0)
    term.gaussian = gaussian
    term.radial = not gaussian
    require(targets.shape[1] == d and out.shape[0] == skipped.shape[0] == m)
    require(log_weights.shape[0] == owners.shape[0] == tree.nodes.leaves * BLOCK)
    with nogil:
        while done < m and state.work * d < 100_000:
            state = LogSum(-INFINITY, 0, state.work + 1)
            add_log_terms(
                &tree.nodes, &term, Span(0, 0, tree.nodes.leaves), &targets[done, 0],
                &log_weights[0], &owners[0], skipped[done], &state,
            )
            out[done] = state.top + log(state.total)
            done += 1
    return done


def whiten(
    const double[:, ::1] points,
    const double[::1] centre,
    const double[:, ::1] transform,
    double[:, ::1] out,
):
    """Set out = (points - centre) @ transform.T for a lower triangular transform."""
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], i, a, b
    cdef double total
    require(centre.shape[0] == transform.shape[0] == transform.shape[1] == d)
    require(out.shape[0] == n and out.shape[1] == d)
    with nogil:
        for i in range(n):
            for a in range(d):
                total = 0
                for b in range(a + 1):
                    total += transform[a, b] * (points[i, b] - centre[b])
                out[i, a] = total
