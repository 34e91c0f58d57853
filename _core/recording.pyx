# Reduces sorted samples to their distinct values, and computes the statistics of weighted values
# that the default bandwidth needs (steps 1 to 3 of docs/default-bandwidth.md).
#
# Samples lie end to end, and sample r has the entries offsets[r]:offsets[r + 1]. For each value,
# `masses` holds Σw and `squared_weights` Σw² over the observations there.
#
# It uses these names from other files:
# - vector_math.pyx: Segment, advance_unless_null, clamp, data_or_null, fill, larger,
#   longest_segment, require, segment, smaller, total_of
# - logs.pyx: vector_log


cdef inline bint is_close(
    double low, double high, double share_of_value, double typical
) noexcept nogil:
    """Say whether high − low ≤ share_of_value·max(|high|, typical). NaN counts as close."""
    return not high - low > share_of_value * larger(fabs(high), typical)


cdef Py_ssize_t merge_sample(
    const double* x,
    const double* w,
    const double* squares,
    Py_ssize_t count,
    double share_of_value,
    double share_of_gap,
    double* values,
    double* masses,
    double* squared_weights,
) noexcept nogil:
    """Merge one sample's `count` ascending values x as `merge_values` describes.

    `w` and `squares` hold their Σw and Σw², or are NULL for ones. The results go to the last three
    arrays, and their length is returned.
    """
    cdef Py_ssize_t n_merged = 0
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t n_apart = 1
    cdef Py_ssize_t stop, i
    cdef double typical = larger(-x[count // 4], x[count - 1 - count // 4])
    cdef double inverse, gap
    cdef bint equal
    for i in range(1, count):
        n_apart += not is_close(x[i - 1], x[i], share_of_value, typical)
    if w == NULL and squares == NULL and n_apart == count:
        memcpy(values, x, count * sizeof(double))
        fill(masses, count, 1.0 / count)
        fill(squared_weights, count, 1.0 / count / count)
        return count
    while first < count:
        stop = first + 1
        while stop < count and is_close(x[stop - 1], x[stop], share_of_value, typical):
            stop += 1
        # A run of close values is one value only if it stands alone. Otherwise it is dense data.
        gap = x[stop] - x[stop - 1] if stop < count else INFINITY
        gap = smaller(gap, x[first] - x[first - 1]) if first else gap
        equal = x[stop - 1] - x[first] < share_of_gap * gap < INFINITY
        for i in range(first, stop):
            if i == first or (x[i] > x[i - 1] and not equal):
                values[n_merged] = x[i]
                masses[n_merged] = 0.0
                squared_weights[n_merged] = 0.0
                n_merged += 1
            masses[n_merged - 1] += 1.0 if w == NULL else w[i]
            squared_weights[n_merged - 1] += 1.0 if squares == NULL else squares[i]
        first = stop
    inverse = 1 / total_of(masses, n_merged)
    for i in range(n_merged):
        # The floors keep ratios finite, whatever the spread of the weights.
        masses[i] = larger(masses[i] * inverse, 1e-140)
        squared_weights[i] = larger(squared_weights[i] * inverse * inverse, 1e-280)
    return n_merged


def merge_values(
    const double[::1] values,
    const double[::1] masses,
    const double[::1] squared_weights,
    const int64_t[::1] offsets,
    double share_of_value,
    double share_of_gap,
):
    """Merge the ascending values of each sample that differ only by floating-point error.

    Two neighbours are close if they differ by at most `share_of_value` of their magnitude. No
    magnitude counts as less than that of the larger quartile, since a value near 0 is often the
    difference of two such numbers. A run of close values is merged if it spans less than
    `share_of_gap` of the gaps beside it. Equal values are always merged.

    `values`, `masses` and `squared_weights` have the shape (n,), and the last two may be None for
    ones. Return the same three after merging, with each sample's Σw scaled to 1, and the new
    offsets.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t n_merged = 0
    cdef Py_ssize_t r
    require(n > 0 and offsets.shape[0] > 0)
    cdef const double* w = data_or_null(masses, n)
    cdef const double* squares = data_or_null(squared_weights, n)
    table = np.empty((3, n))
    new_offsets = np.zeros(offsets.shape[0], dtype=np.int64)
    cdef double[:, ::1] out = table
    cdef int64_t[::1] ends = new_offsets
    cdef Segment part
    with nogil:
        for r in range(offsets.shape[0] - 1):
            part = segment(&offsets[r], n)
            if 0 < part.count <= n - n_merged:
                n_merged += merge_sample(
                    &values[part.start],
                    advance_unless_null(w, part.start),
                    advance_unless_null(squares, part.start),
                    part.count, share_of_value, share_of_gap,
                    &out[0, n_merged], &out[1, n_merged], &out[2, n_merged],
                )
            ends[r + 1] = n_merged
    return table[0, :n_merged], table[1, :n_merged], table[2, :n_merged], new_offsets


cdef struct Run:
    # The entries that share one value: their summed mass, and the index that follows them.
    double mass
    Py_ssize_t stop


cdef inline Run run_from(
    const double* x, const double* masses, Py_ssize_t start, Py_ssize_t end, Py_ssize_t step
) noexcept nogil:
    """Return the run of entries equal to x[start], walking by `step` = ±1 up to the index `end`."""
    cdef Run run = Run(masses[start], start + step)
    while run.stop != end and x[run.stop] == x[start]:
        run.mass += masses[run.stop]
        run.stop += step
    return run


cdef double quantile_from(
    const double* x,
    const double* masses,
    Py_ssize_t start,
    Py_ssize_t end,
    Py_ssize_t step,
    double level,
) noexcept nogil:
    """Return the point that has a mass of `level` before it, walking from `start` toward `end`.

    Each distinct value stands at the middle of its own mass, and the result is interpolated
    linearly between those. `step` is 1 or −1, and `end` is the index after the last.
    """
    cdef Run run = run_from(x, masses, start, end, step)
    cdef double value = x[start]
    cdef double middle = run.mass / 2
    cdef double rise
    while run.stop != end and middle < level:
        start = run.stop
        rise = run.mass / 2
        run = run_from(x, masses, start, end, step)
        rise += run.mass / 2
        if middle + rise >= level:
            return value + (x[start] - value) * ((level - middle) / rise)
        value = x[start]
        middle = middle + rise
    return value


def layer_statistics(
    const double[::1] values,
    const double[::1] masses,
    const double[::1] weights,
    const double[::1] widths,
    const int64_t[::1] offsets,
    double normal_iqr,
):
    """Return an array of shape (7, samples), given (n,) layers with the masses m.

    Its rows hold, for each sample:
    - the total mass Σm;
    - the step, which is the geometric mean of the widths, exp(Σ m·log(width)/Σm);
    - the interquartile range of the values, weighted by m, over `normal_iqr`, but at least step/2;
    - their standard deviation, weighted by m;
    - Σ m·weights, which is Σw² if `weights` holds the weight of one observation in each layer;
    - the index of the layer at which m/width is greatest;
    - the lesser of the third and the fourth, but at least step/2.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t count = offsets.shape[0] - 1
    cdef Py_ssize_t r, i, densest
    require(masses.shape[0] == weights.shape[0] == widths.shape[0] == n > 0 and count > 0)
    result = np.zeros((7, count))
    cdef double[:, ::1] out = result
    cdef double[::1] scratch = np.empty(longest_segment(offsets, n))
    cdef double* terms = &scratch[0]
    cdef double total, lower, upper, inverse, mean, densest_mass, densest_width
    cdef const double* x
    cdef const double* w
    cdef const double* width
    cdef Segment part
    with nogil:
        for r in range(count):
            part = segment(&offsets[r], n)
            if not 0 < part.count <= scratch.shape[0]:
                continue
            x = &values[part.start]
            w = &masses[part.start]
            width = &widths[part.start]
            out[0, r] = total = total_of(w, part.count)
            for i in range(part.count):
                terms[i] = w[i] * vector_log(width[i])
            out[1, r] = exp(total_of(terms, part.count) / total)
            lower = quantile_from(x, w, 0, part.count, 1, total / 4)
            upper = quantile_from(x, w, part.count - 1, -1, -1, total / 4)
            out[2, r] = larger((upper - lower) / normal_iqr, out[1, r] / 2)
            # Dividing by a typical length keeps the squares within the range of a float.
            inverse = 1 / larger(out[1, r], upper - lower)
            for i in range(part.count):
                terms[i] = w[i] * clamp((x[i] - lower) * inverse, -1e100, 1e100)
            mean = total_of(terms, part.count) / total
            for i in range(part.count):
                terms[i] = w[i] * (clamp((x[i] - lower) * inverse, -1e100, 1e100) - mean) ** 2
            out[3, r] = sqrt(total_of(terms, part.count) / total) / inverse
            out[6, r] = smaller(larger(out[3, r], out[1, r] / 2), out[2, r])
            for i in range(part.count):
                terms[i] = w[i] * weights[part.start + i]
            out[4, r] = total_of(terms, part.count)
            densest = 0
            densest_mass = w[0]
            densest_width = width[0]
            for i in range(part.count):
                if w[i] * densest_width > densest_mass * width[i]:
                    densest = i
                    densest_mass = w[i]
                    densest_width = width[i]
            out[5, r] = part.start + densest
    return result


def spacing_slopes(
    const double[::1] values,
    const double[::1] masses,
    const int64_t[::1] starts,
    const int64_t[::1] lasts,
    const double[:, ::1] limits,
    Py_ssize_t most_gaps,
):
    """Fit log(spacing) = constant + slope·log(mass passed), along walks over the (n,) values.

    Walk k goes from the index starts[k] toward lasts[k], upward or downward. It stops once it has
    passed limits[0, k] gaps, `most_gaps`, or a mass of limits[1, k]. A spacing is the gap between
    two distinct values over their mean mass, and that mean is its weight in the least-squares fit.

    Return an array of shape (3, walks): the slopes, the gaps passed and the mass passed. A walk of
    fewer than two gaps has the slope 0.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t k, j, gaps, i, end, step
    require(masses.shape[0] == n > 0 and 0 < most_gaps < 1 << 20)
    require(starts.shape[0] == lasts.shape[0] == limits.shape[1] and limits.shape[0] == 2)
    result = np.zeros((3, starts.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[::1] scratch = np.empty(3 * most_gaps)
    cdef double* weights = &scratch[0]
    cdef double* masses_passed = weights + most_gaps
    cdef double* spacings = masses_passed + most_gaps
    cdef double passed, mean, gap_limit
    cdef Run run, following
    with nogil:
        for k in range(starts.shape[0]):
            i = min(max(starts[k], 0), n - 1)
            end = min(max(lasts[k], 0), n - 1)
            step = 1 if end > i else -1
            end += step
            run = run_from(&values[0], &masses[0], i, end, step)
            passed = run.mass
            gaps = 0
            gap_limit = smaller(limits[0, k], most_gaps)
            while run.stop != end and gaps < gap_limit and passed < limits[1, k]:
                following = run_from(&values[0], &masses[0], run.stop, end, step)
                weights[gaps] = (run.mass + following.mass) / 2
                masses_passed[gaps] = passed
                spacings[gaps] = fabs(values[run.stop] - values[i])
                passed += following.mass
                i = run.stop
                run = following
                gaps += 1
            out[1, k] = gaps
            out[2, k] = passed
            if gaps < 2:
                continue
            for j in range(gaps):
                masses_passed[j] = vector_log(masses_passed[j])
            for j in range(gaps):
                spacings[j] = vector_log(spacings[j] / weights[j])
            mean = 0
            for j in range(gaps):
                mean += weights[j] * masses_passed[j]
            mean /= total_of(weights, gaps)
            # With x and y for the two logs, slope = Σ w·(x − mean)·y / Σ w·(x − mean)².
            # The terms of those sums overwrite `spacings` and `weights`.
            for j in range(gaps):
                weights[j] *= masses_passed[j] - mean
                spacings[j] *= weights[j]
                weights[j] *= masses_passed[j] - mean
            out[0, k] = total_of(spacings, gaps) / larger(total_of(weights, gaps), 1e-300)
    return result


def dispersion(
    const double[::1] nodes, const double[::1] counts, double spacing, double weight, double cap
):
    """Return the index of dispersion of (n,) occupied linear bins, about 1 for data without ties.

    It is Σ (cᵢ − (cᵢ₋₁ + cᵢ₊₁)/2)² for the counts c, over its expectation without ties, which is
    (2/3)·weight·Σcᵢ for observations of one `weight`. Since at an edge the density itself jumps,
    each term is at most `cap` times its own expectation, plus weight². The greatest of the
    residuals cᵢ − (cᵢ₋₁ + cᵢ₊₁)/2 is returned too.
    """
    cdef Py_ssize_t n = nodes.shape[0]
    cdef Py_ssize_t i
    require(counts.shape[0] == n > 0)
    cdef double variance = 2.0 / 3 * weight
    cdef double total = 0
    cdef double greatest = 0
    cdef double before = 0
    cdef double after, residual, empty
    cdef Py_ssize_t following
    cdef int is_adjacent
    with nogil:
        for i in range(n):
            following = min(i + 1, n - 1)
            is_adjacent = (following > i) & (nodes[following] - nodes[i] < 1.5 * spacing)
            after = is_adjacent * counts[following]
            residual = counts[i] - (before + after) / 2
            greatest = larger(residual, greatest)
            # Empty nodes are not listed. One beside a count c has a residual of c/2.
            empty = ((following > i) - is_adjacent) * (counts[i] ** 2 + counts[following] ** 2) / 4
            total += smaller(residual**2, cap * variance * counts[i] + weight**2) + empty
            before = is_adjacent * counts[i]
    return total / (variance * total_of(&counts[0], n)), greatest
