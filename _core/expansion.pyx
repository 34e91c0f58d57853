# Exact 1-D Gaussian sums in linear time: moments of the sources in narrow cells, and one
# polynomial for each cell of targets.

cdef enum:
    MOMENTS = 16
    CELLS_AT_ONCE = 32
    NEAR_TERMS = 13


cdef inline void add_moments(double* row, double weight, double u) noexcept nogil:
    """Add weight * u**k for k < MOMENTS, as two vectors of eight."""
    cdef double powers[LANES]
    cdef double u2 = u * u, u4 = u2 * u2, u8 = u4 * u4
    cdef Py_ssize_t k
    for k in range(LANES):
        powers[k] = (u if k & 1 else 1.0) * (u2 if k & 2 else 1.0) * (u4 if k & 4 else 1.0)
    for k in range(LANES):
        row[k] += weight * powers[k]
    for k in range(LANES):
        row[LANES + k] += weight * u8 * powers[k]


cdef inline void locate(
    const double* x, Py_ssize_t count, double origin, double width, int last, int* index, double* u
) noexcept nogil:
    """Find each value's cell (0 and `last` are guards) and its offset in half widths."""
    cdef double inverse = 1 / width, top = last
    cdef Py_ssize_t j
    fetch_ahead(x)
    for j in range(count):
        index[j] = <int>clamp((x[j] - origin) * inverse + 1, 0.0, top)
        u[j] = clamp((x[j] - (origin + (index[j] - 0.5) * width)) * (2 * inverse), -2.0, 2.0)


def cell_moments(
    const double[::1] values,
    const double[::1] weights,
    double origin,
    double width,
    double[:, ::1] moments,
    int64_t[::1] outside,
):
    """Add Σwu**k about each cell's centre. Rows and `outside` are as in `bin_cells`."""
    cdef Py_ssize_t n = values.shape[0], start = 0, n_outside = 0, count, j
    cdef const double* w = data_or_null(weights, n)
    cdef int index[BLOCK]
    cdef double u[BLOCK]
    require(2 <= moments.shape[0] <= MAX_CELLS and moments.shape[1] == MOMENTS)
    require(outside.shape[0] >= n)
    cdef int last = <int>moments.shape[0] - 1
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            locate(&values[start], count, origin, width, last, index, u)
            for j in range(count):
                add_moments(&moments[index[j], 0], 1.0 if w == NULL else w[start + j], u[j])
            n_outside += list_outside(index, count, last, start, &outside[0] + n_outside)
            start += BLOCK
    return n_outside


def run_moments(
    const double[::1] values,
    const double[::1] weights,
    double width,
    Py_ssize_t fewest,
    double[::1] centres,
    double[:, ::1] moments,
    unsigned char[::1] taken,
):
    """Make a cell of each run of at least `fewest` sorted values within one width.

    Their members are marked in `taken`, and the number of cells is returned.
    """
    cdef Py_ssize_t n = values.shape[0], start = 0, cells = 0, stop, i
    cdef const double* w = data_or_null(weights, n)
    require(fewest > 0 and taken.shape[0] == n)
    require(moments.shape[0] == centres.shape[0] and moments.shape[1] == MOMENTS)
    with nogil:
        while start + fewest <= n and cells < centres.shape[0]:
            stop = start + fewest
            if not values[stop - 1] - values[start] <= width:
                start += 1
                continue
            while stop < n and values[stop] - values[start] <= width:
                stop += 1
            centres[cells] = values[start] + (values[stop - 1] - values[start]) / 2
            for i in range(start, stop):
                add_moments(
                    &moments[cells, 0],
                    1.0 if w == NULL else w[i],
                    2 * (values[i] - centres[cells]) / width,
                )
                taken[i] = True
            cells += 1
            start = stop
    return cells


cdef inline Py_ssize_t count_below(
    const double* ascending, Py_ssize_t size, double value
) noexcept nogil:
    cdef Py_ssize_t low = 0, half
    while size > 1:
        half = size // 2
        low += half if ascending[low + half - 1] < value else 0
        size -= half
    return low + (ascending[low] < value)


def expansion_sums(
    const double[::1] centres,
    const double[::1] log_shares,
    const double[:, ::1] polynomials,
    double h,
    bint is_gaussian,
    const double[::1] targets,
    double[::1] out,
):
    """Sum bell(t²) * polynomial(t) over cells, for t = (target - centre) / scale.

    `polynomials` has a row per power and CELLS_AT_ONCE columns of padding. `log_shares` is
    each cell's log share of the weight, which tells how far the sum must reach. `plain`
    says that the profile is the bell itself, which needs few terms near the data.
    """
    cdef Py_ssize_t cells = centres.shape[0], stride = polynomials.shape[1]
    cdef Py_ssize_t i, j, k, start, stop, terms, count
    cdef double lanes[CELLS_AT_ONCE]
    cdef double t[CELLS_AT_ONCE]
    cdef double value[CELLS_AT_ONCE]
    cdef const double* row
    cdef double x, gap, reach, total, inverse = 1 / h
    require(log_shares.shape[0] == cells > 0 and stride >= cells + CELLS_AT_ONCE)
    require(polynomials.shape[0] >= NEAR_TERMS and out.shape[0] == targets.shape[0])
    with nogil:
        for i in range(targets.shape[0]):
            x = targets[i]
            k = count_below(&centres[0], cells, x)
            reach = INFINITY
            for j in range(max(k - 1, 0), min(k + 1, cells)):
                gap = fabs(x - centres[j]) * inverse + 0.125
                reach = smaller(gap * gap - 2 * log_shares[j], reach)
            reach = smaller(sqrt(reach + (50 if is_gaussian else 80)), GAUSSIAN_END)
            terms = NEAR_TERMS if is_gaussian and reach < 10 else polynomials.shape[0]
            start = max(count_below(&centres[0], cells, x - reach * h) - 1, 0)
            stop = min(count_below(&centres[0], cells, x + reach * h) + 1, cells)
            fill(lanes, CELLS_AT_ONCE, 0.0)
            while start < stop:
                count = min(<Py_ssize_t>CELLS_AT_ONCE, cells - start)
                fill(t, CELLS_AT_ONCE, 0.0)
                for j in range(count):
                    t[j] = clamp((x - centres[start + j]) * inverse, -50.0, 50.0)
                fill(value, CELLS_AT_ONCE, 0.0)
                for k in range(terms - 1, -1, -1):
                    row = &polynomials[k, start]
                    for j in range(CELLS_AT_ONCE):
                        value[j] = value[j] * t[j] + row[j]
                for j in range(CELLS_AT_ONCE):
                    gap = value[j] * upscaled_gaussian(t[j] * t[j])
                    lanes[j] += gap if fabs(t[j]) < GAUSSIAN_END else 0.0
                start += CELLS_AT_ONCE
            total = 0
            for j in range(CELLS_AT_ONCE):
                total += lanes[j]
            out[i] = total * (1 / UPSCALE)


def cell_polynomials(
    const double[::1] targets,
    double origin,
    double width,
    const double[:, ::1] polynomials,
    double[::1] out,
):
    """Evaluate the polynomial of each target's cell. Rows are as in `bin_cells`."""
    cdef Py_ssize_t m = targets.shape[0], start = 0, count, j, k
    cdef int index[BLOCK]
    cdef double u[BLOCK]
    cdef double parts[4]
    cdef const double* row
    cdef double u2, u4
    require(2 <= polynomials.shape[0] <= MAX_CELLS and polynomials.shape[1] == MOMENTS)
    require(out.shape[0] == m)
    with nogil:
        while start < m:
            count = min(<Py_ssize_t>BLOCK, m - start)
            locate(&targets[start], count, origin, width, <int>polynomials.shape[0] - 1, index, u)
            for j in range(count):
                row = &polynomials[index[j], 0]
                u2 = u[j] * u[j]
                u4 = u2 * u2
                for k in range(4):
                    parts[k] = ((row[12 + k] * u4 + row[8 + k]) * u4 + row[4 + k]) * u4 + row[k]
                out[start + j] = parts[0] + parts[1] * u[j] + (parts[2] + parts[3] * u[j]) * u2
            start += BLOCK
