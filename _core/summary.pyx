# Summarises a sample in single passes, without copying it: its range and moments, the counts from
# which its quartiles are selected, and the weights at its distinct values.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, block_total, data_or_null, fetch_ahead, fill, larger, load_block,
#   lowest_bit, prefetch, require, smaller, top_bit

cdef enum:
    # The rows of the accumulators in `scan`, with u = (x − centre)/unit.
    MIN_X = 0
    MAX_X = 1
    SUM_WU = 2
    SUM_WUU = 3
    SUM_W = 4
    SUM_WW = 5
    MIN_W = 6

cdef enum:
    CACHED_SLOTS = 1 << 13  # judgement: the rows of a longer hash table are fetched ahead of use


def scan(const double[::1] values, const double[::1] weights, double centre, double unit):
    """Return min x, max x, Σwu, Σwu², Σw, Σw² and min w, for u = (x − centre)/unit.

    `values` holds x and has the shape (n,), as has `weights` unless it is None. NaN or infinity
    among the values makes the sums non-finite.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t start, i, j
    cdef const double* w = data_or_null(weights, n)
    cdef double lanes[7][BLOCK]
    cdef double last_values[BLOCK]
    cdef double last_weights[BLOCK]
    cdef const double* x
    cdef const double* block_weights
    cdef double inverse = 1 / unit
    cdef double u
    cdef double low = INFINITY
    cdef double high = -INFINITY
    cdef double lightest = INFINITY
    require(n > 0)
    with nogil:
        fill(&lanes[0][0], 7 * BLOCK, 0.0)
        fill(lanes[MIN_X], BLOCK, INFINITY)
        fill(lanes[MAX_X], BLOCK, -INFINITY)
        fill(lanes[MIN_W], BLOCK, INFINITY)
        for i in range(n // BLOCK):
            start = i * BLOCK
            x = &values[start]
            fetch_ahead(x)
            if w == NULL:
                for j in range(BLOCK):
                    lanes[MIN_X][j] = smaller(x[j], lanes[MIN_X][j])
                    lanes[MAX_X][j] = larger(x[j], lanes[MAX_X][j])
                    u = (x[j] - centre) * inverse
                    lanes[SUM_WU][j] += u
                    lanes[SUM_WUU][j] += u * u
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
            low = smaller(lanes[MIN_X][j], low)
            high = larger(lanes[MAX_X][j], high)
            lightest = smaller(lanes[MIN_W][j], lightest)
    sum_wu = block_total(lanes[SUM_WU])
    sum_wuu = block_total(lanes[SUM_WUU])
    if w == NULL:
        return low, high, sum_wu, sum_wuu, <double>n, <double>n, 1.0
    sum_w = block_total(lanes[SUM_W])
    sum_ww = block_total(lanes[SUM_WW])
    return low, high, sum_wu, sum_wuu, sum_w, sum_ww, lightest


cdef inline void scan_one(
    double[7][BLOCK] lanes, Py_ssize_t j, double x, double w, double u
) noexcept nogil:
    """Add a value x of weight w to lane j of the accumulators of `scan`."""
    lanes[MIN_X][j] = smaller(x, lanes[MIN_X][j])
    lanes[MAX_X][j] = larger(x, lanes[MAX_X][j])
    lanes[SUM_WU][j] += w * u
    lanes[SUM_WUU][j] += w * u * u
    lanes[SUM_W][j] += w
    lanes[SUM_WW][j] += w * w
    lanes[MIN_W][j] = smaller(w, lanes[MIN_W][j])


def column_ends(const double[:, ::1] points):
    """Return the least and the greatest value in each column of (n, d) points, as a (2, d) array.

    A column that holds NaN gets NaN for both.
    """
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t size = points.shape[0] * d
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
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
            x = &points[0, 0] + start
            count = min(width, size - start)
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
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t n_inside = 0
    cdef Py_ssize_t start, count, i, j
    cdef const double* w = data_or_null(weights, n)
    cdef double lanes[4][BLOCK]
    cdef double x[BLOCK]
    cdef double block_weights[BLOCK]
    cdef int64_t bits[BLOCK]
    cdef uint64_t mask
    require(ends.shape[0] == below.shape[0] == 4 and inside.shape[0] >= n)
    cdef double low1 = ends[0]
    cdef double high1 = ends[1]
    cdef double low2 = ends[2]
    cdef double high2 = ends[3]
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
                mask |= (
                    bits[j]
                    if ((x[j] > low1) & (x[j] < high1)) | ((x[j] > low2) & (x[j] < high2))
                    else 0
                )
            while mask:
                inside[n_inside] = start + lowest_bit(mask)
                n_inside += 1
                mask &= mask - 1
        for j in range(4):
            below[j] += block_total(lanes[j])
    return n_inside


def weights_at(
    const double[::1] values,
    const double[::1] weights,
    const double[::1] places,
    double[:, ::1] sums,
):
    """Add Σw and Σw², over those of the (n,) values that equal places[k], to row k of `sums`."""
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t start, i, j, k
    cdef const double* w = data_or_null(weights, n)
    cdef double lanes[2][BLOCK]
    cdef double place, weight
    require(sums.shape[0] == places.shape[0] and sums.shape[1] == 2)
    with nogil:
        for k in range(places.shape[0]):
            place = places[k]
            fill(&lanes[0][0], 2 * BLOCK, 0.0)
            for i in range((n + BLOCK - 1) // BLOCK):
                start = i * BLOCK
                fetch_ahead(&values[start])
                if w == NULL:
                    for j in range(min(<Py_ssize_t>BLOCK, n - start)):
                        lanes[0][j] += 1.0 if values[start + j] == place else 0.0
                else:
                    fetch_ahead(w + start)
                    for j in range(min(<Py_ssize_t>BLOCK, n - start)):
                        weight = w[start + j]
                        weight = weight if values[start + j] == place else 0.0
                        lanes[0][j] += weight
                        lanes[1][j] += weight * weight
            sums[k, 0] += block_total(lanes[0])
            sums[k, 1] += block_total(lanes[w != NULL])  # w² = w if all weights are 1


cdef inline uint64_t hashed(double value) noexcept nogil:
    """Return a number whose high bits depend on all the bits of a value.

    This is Fibonacci hashing. The high half is folded in first, as whole numbers differ only there.
    """
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    return (bits ^ (bits >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL


def count_values(
    const double[::1] values,
    const double[::1] weights,
    const double[::1] squared_weights,
    double[:, ::1] table,
    Py_ssize_t room,
):
    """Add (n,) values to a hash table with linear probing, until a new one finds no `room`.

    The number of rows of `table` is a power of two. A row holds a value, or NaN if it is free, then
    the sum of the `weights` at that value and, if they are given, of the `squared_weights`. At most
    `room` free rows are taken. Return the number of values that were added, and the room left.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t size = table.shape[0]
    cdef Py_ssize_t width = table.shape[1]
    cdef const double* w = data_or_null(weights, n)
    cdef const double* squares = data_or_null(squared_weights, n)
    require(size > 1 and size & (size - 1) == 0 and width == 2 + (squared_weights is not None))
    cdef int shift = 64 - top_bit(size)
    cdef double* rows = &table[0, 0]
    cdef double* row
    cdef double x[BLOCK]
    cdef Py_ssize_t slots[BLOCK]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            fetch_ahead(&values[start])
            for j in range(count):
                x[j] = values[start + j] + 0.0  # turns −0 into 0
                slots[j] = <Py_ssize_t>(hashed(x[j]) >> shift)
            for j in range(count if size > CACHED_SLOTS else 0):
                prefetch(<size_t>(rows + width * slots[j]))
            for j in range(count):
                row = rows + width * slots[j]
                if row[0] != x[j]:
                    row = rows + width * probe(rows, size, width, slots[j], x[j])
                    if row[0] != x[j]:
                        if room <= 0:
                            n = start + j
                            break
                        room -= 1
                        row[0] = x[j]
                row[1] += 1.0 if w == NULL else w[start + j]
                if squares != NULL:
                    row[2] += squares[start + j]
            start += BLOCK
    return n, room


cdef inline Py_ssize_t probe(
    const double* rows, Py_ssize_t size, Py_ssize_t width, Py_ssize_t slot, double value
) noexcept nogil:
    """Return the first row from `slot` on, in a circle, that holds the value or is free."""
    cdef double held
    cdef Py_ssize_t _
    for _ in range(size):
        held = rows[width * slot]
        if held == value or held != held:
            break
        slot = (slot + 1) & (size - 1)
    return slot
