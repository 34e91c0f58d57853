# Summarises a sample in single passes, without copying it: its range and moments, and the counts
# from which its quartiles are selected.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, block_total, data_or_null, fetch_ahead, fill, larger, load_block,
#   lowest_bit, require, smaller


def scan(const double[::1] values, const double[::1] weights, double centre, double unit):
    """Return min x, max x, Σwu, Σwu², Σw, Σw² and min w, for u = (x − centre)/unit.

    `values` holds x and has the shape (n,), as has `weights` unless it is None. NaN or infinity
    among the values makes the sums non-finite.
    """
    cdef Py_ssize_t n = values.shape[0], start, i, j
    cdef const double* w = data_or_null(weights, n)
    cdef double lanes[7][BLOCK]
    cdef double last_values[BLOCK]
    cdef double last_weights[BLOCK]
    cdef const double* x
    cdef const double* block_weights
    cdef double u, inverse = 1 / unit
    cdef double low = INFINITY, high = -INFINITY, lightest = INFINITY
    require(n > 0)
    with nogil:
        fill(&lanes[0][0], 7 * BLOCK, 0.0)
        fill(lanes[0], BLOCK, INFINITY)
        fill(lanes[1], BLOCK, -INFINITY)
        fill(lanes[6], BLOCK, INFINITY)
        for i in range(n // BLOCK):
            start = i * BLOCK
            x = &values[start]
            fetch_ahead(x)
            if w == NULL:
                for j in range(BLOCK):
                    lanes[0][j] = smaller(x[j], lanes[0][j])
                    lanes[1][j] = larger(x[j], lanes[1][j])
                    u = (x[j] - centre) * inverse
                    lanes[2][j] += u
                    lanes[3][j] += u * u
            else:
                block_weights = w + start
                fetch_ahead(block_weights)
                for j in range(BLOCK):
                    scan_one(lanes, j, x[j], block_weights[j], (x[j] - centre) * inverse)
        start = n // BLOCK * BLOCK
        load_block(last_values, &values[0], start, n - start, 0.0)
        load_block(last_weights, w, start, n - start, 0.0)
        for j in range(n - start):
            scan_one(lanes, j, last_values[j], last_weights[j], (last_values[j] - centre) * inverse)
        for j in range(BLOCK):
            low = smaller(lanes[0][j], low)
            high = larger(lanes[1][j], high)
            lightest = smaller(lanes[6][j], lightest)
    sum_wu, sum_wuu = block_total(lanes[2]), block_total(lanes[3])
    if w == NULL:
        return low, high, sum_wu, sum_wuu, <double>n, <double>n, 1.0
    return low, high, sum_wu, sum_wuu, block_total(lanes[4]), block_total(lanes[5]), lightest


cdef inline void scan_one(
    double[7][BLOCK] lanes, Py_ssize_t j, double x, double w, double u
) noexcept nogil:
    """Add a value x of weight w to lane j of the accumulators of `scan`."""
    lanes[0][j] = smaller(x, lanes[0][j])
    lanes[1][j] = larger(x, lanes[1][j])
    lanes[2][j] += w * u
    lanes[3][j] += w * u * u
    lanes[4][j] += w
    lanes[5][j] += w * w
    lanes[6][j] = smaller(w, lanes[6][j])


def column_ends(const double[:, ::1] points):
    """Return the least and the greatest value in each column of (n, d) points, as a (2, d) array.

    A column that holds NaN gets NaN for both.
    """
    cdef Py_ssize_t d = points.shape[1], size = points.shape[0] * d, start = 0, count, j
    require(size > 0)
    # The number of lanes is a multiple of d, so lane j sees only column j % d. Up to d = 16 it is
    # also a multiple of LANES, and at most two blocks.
    cdef Py_ssize_t width = d * max(2 * BLOCK // d // LANES * LANES, 1)
    result = np.empty((2, width))
    cdef double[:, ::1] ends = result
    cdef double* low = &ends[0, 0]
    cdef double* high = &ends[1, 0]
    cdef const double* x
    with nogil:
        fill(low, width, INFINITY)
        fill(high, width, -INFINITY)
        while start < size:
            x, count = &points[0, 0] + start, min(width, size - start)
            fetch_ahead(x)
            fetch_ahead(x + BLOCK)
            for j in range(count):
                low[j] = x[j] if (x[j] < low[j]) | (x[j] != x[j]) else low[j]
                high[j] = larger(x[j], high[j])
            start += width
        # Fold the lanes into the first d. Only `low` has recorded NaN so far.
        for j in range(width):
            if low[j] != low[j]:
                low[j % d] = high[j % d] = low[j]
            low[j % d], high[j % d] = smaller(low[j], low[j % d]), larger(high[j], high[j % d])
    return result[:, :d]


def split_at_brackets(
    const double[::1] values,
    const double[::1] weights,
    const double[::1] ends,
    double[::1] below,
    int64_t[::1] inside,
):
    """Make the one pass over (n,) values that selects two quantiles (Floyd and Rivest 1975).

    `ends` holds the brackets (low1, high1) and (low2, high2), each a guess at an interval around
    one quantile. The four entries of `below` gain the weight of x ≤ low1, x < high1, x ≤ low2 and
    x < high2. `inside` receives the indices strictly inside a bracket, and their number is
    returned.
    """
    cdef Py_ssize_t n = values.shape[0], n_inside = 0, start, count, i, j
    cdef const double* w = data_or_null(weights, n)
    cdef double lanes[4][BLOCK]
    cdef double x[BLOCK]
    cdef double block_weights[BLOCK]
    cdef int64_t bits[BLOCK]
    cdef uint64_t mask
    require(ends.shape[0] == below.shape[0] == 4 and inside.shape[0] >= n)
    cdef double low1 = ends[0], high1 = ends[1], low2 = ends[2], high2 = ends[3]
    with nogil:
        fill(&lanes[0][0], 4 * BLOCK, 0.0)
        for j in range(BLOCK):
            bits[j] = <int64_t>((<uint64_t>1) << j)
        for i in range((n + BLOCK - 1) // BLOCK):
            start = i * BLOCK
            count = min(<Py_ssize_t>BLOCK, n - start)
            fetch_ahead(&values[start])
            load_block(x, &values[0], start, count, INFINITY)
            if w != NULL or i == 0:  # weights of 1 need to be loaded only once
                load_block(block_weights, w, start, count, 0.0)
            mask = 0
            for j in range(BLOCK):
                lanes[0][j] += block_weights[j] if x[j] <= low1 else 0.0
                lanes[1][j] += block_weights[j] if x[j] < high1 else 0.0
                lanes[2][j] += block_weights[j] if x[j] <= low2 else 0.0
                lanes[3][j] += block_weights[j] if x[j] < high2 else 0.0
                mask |= bits[j] if ((x[j] > low1) & (x[j] < high1)) | ((x[j] > low2) & (x[j] < high2)) else 0
            while mask:
                inside[n_inside] = start + lowest_bit(mask)
                n_inside += 1
                mask &= mask - 1
        for j in range(4):
            below[j] += block_total(lanes[j])
    return n_inside
