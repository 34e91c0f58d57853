# Fits the level probabilities toward which those of each cluster are shrunk.
#
# The target of cluster k is b(v)·exp(θₖ·s(v)), scaled to add up to 1, for a score s(v) of each
# level. This is the row-effects model of Goodman (1979). It lets a cluster favour the high or the
# low levels of an ordered column with one parameter. With s = 0, it is the share of all the rows.
#
# It uses these names from other files:
# - vector_math.pyx: Segment, clamp, larger, segment, total_of

cdef enum:
    TILT_STEPS = 3  # judgement: the start is so near that more steps change little


cdef inline void tilt_target(
    double* target, const double* scores, Py_ssize_t count, double slope, double curvature
) noexcept nogil:
    """Multiply `count` probabilities by exp(slope·s − curvature·s²/2), and make their sum 1."""
    cdef double exponent, total
    cdef Py_ssize_t v
    for v in range(count):
        # The limits are judgements. They keep every level possible, and every product finite.
        exponent = clamp((slope - curvature * scores[v] / 2) * scores[v], -200.0, 200.0)
        target[v] = larger(target[v], 1e-30) * exp(exponent)
    total = total_of(target, count)
    for v in range(count):
        target[v] /= total


cdef inline double score_sum(
    const double* weights, const double* scores, Py_ssize_t count, double* squares
) noexcept nogil:
    """Return Σ weight·s, and set `squares` to Σ weight·s²."""
    cdef double total = 0
    cdef Py_ssize_t v
    squares[0] = 0
    for v in range(count):
        total += weights[v] * scores[v]
        squares[0] += weights[v] * scores[v] * scores[v]
    return total


cdef void tilt_column(
    const double[::1] sizes,
    const double[:, ::1] counts,
    const double* scores,
    Segment own,
    double[:, ::1] targets,
) noexcept nogil:
    """Tilt the targets of one ordered column, whose scores have about mean 0 and variance 1.

    The start would be exact if the scores were normal within each cluster. Each step then matches
    the total count of each level, and moves each cluster's mean score toward that of its rows. As a
    judgement, that mean includes one row at 0.
    """
    cdef Py_ssize_t clusters = sizes.shape[0], count = own.count
    cdef double within = 1.0
    cdef double mean, squares, fitted, observed, slope
    cdef Py_ssize_t k, v
    for k in range(clusters):
        mean = score_sum(&counts[k, own.start], scores, count, &squares)
        within += squares - mean * mean / (sizes[k] + 1)
    within /= total_of(&sizes[0], clusters) + 1
    for k in range(clusters):
        mean = score_sum(&counts[k, own.start], scores, count, &squares) / (sizes[k] + 1)
        tilt_target(&targets[k, own.start], scores, count, mean / within, 1 / within - 1)
    for _ in range(TILT_STEPS):
        for v in range(own.start, own.start + count):
            fitted = 1e-300
            observed = 1e-12
            for k in range(clusters):
                fitted += sizes[k] * targets[k, v]
                observed += counts[k, v]
            for k in range(clusters):
                targets[k, v] *= observed / fitted
        for k in range(clusters):
            mean = score_sum(&counts[k, own.start], scores, count, &squares) / (sizes[k] + 1)
            observed = total_of(&targets[k, own.start], count)
            fitted = score_sum(&targets[k, own.start], scores, count, &squares) / observed
            # This is Newton's step, with a variance that is not let fall below half the usual one.
            slope = (mean - fitted) / larger(squares / observed - fitted * fitted, within / 2)
            tilt_target(&targets[k, own.start], scores, count, slope, 0.0)


cdef void fit_level_targets(
    const double[::1] sizes,
    const double[:, ::1] counts,
    const double[::1] scores,
    const int64_t[::1] offsets,
    double[:, ::1] targets,
) noexcept nogil:
    """Set the (K, L) targets from the (K, L) counts. Column j has the levels from offsets[j] on."""
    cdef Py_ssize_t clusters = sizes.shape[0]
    cdef double total = total_of(&sizes[0], clusters)
    cdef double usual
    cdef Py_ssize_t j, k, v
    cdef Segment own
    for v in range(scores.shape[0]):
        usual = 1e-12  # a judgement, so that a level without rows stays possible
        for k in range(clusters):
            usual += counts[k, v] / total
        for k in range(clusters):
            targets[k, v] = usual
    for j in range(offsets.shape[0] - 1 if scores.shape[0] and clusters > 1 else 0):
        own = segment(&offsets[j], scores.shape[0])
        if own.count and scores[own.start] != 0:
            tilt_column(sizes, counts, &scores[own.start], own, targets)
