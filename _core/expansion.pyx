# Computes exact 1-D Gaussian sums in linear time, by a fast Gauss transform
# (Greengard and Strain 1991). The sources are reduced to their moments in narrow cells, from which
# Python makes one polynomial for each cell. Dense targets are likewise read from one polynomial for
# each of their cells, and many quantiles are the roots of such polynomials.
#
# Throughout, u = 2(x − centre)/width is the position within a cell, from −1 to 1.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, GAUSSIAN_END, LANES, Segment, UPSCALE, clamp, data_or_null, fetch_ahead,
#   fill, horner, require, segment, smaller, upscaled_gaussian, upscaled_normal_cdf
# - binning.pyx: MAX_CELLS, list_outside

cdef enum:
    MOMENTS = 16  # judgement: two vectors of moments for each cell; ORDER in Python
    CELLS_AT_ONCE = 32  # judgement: the number of cells in one pass of the inner loop
    NEAR_TERMS = 13  # judgement: the terms that the Gaussian itself needs within 10 bandwidths
    FREE_ROOT_STEPS = 16  # judgement: later steps are all bisections, so that none can cycle
    MOST_ROOT_STEPS = FREE_ROOT_STEPS + 53  # derived: a bisection for each bit of a double


cdef inline void add_moments(double* row, double weight, double u) noexcept nogil:
    """Add weight·uᵏ to row[k] for k < MOMENTS, as two vectors of eight."""
    cdef double powers[LANES]
    cdef double u2 = u * u
    cdef double u4 = u2 * u2
    cdef double u8 = u4 * u4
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
    """Set the cell index[j] and the position u[j] of each x[j]. Cells 0 and `last` are guards."""
    cdef double inverse = 1 / width
    cdef double top = last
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
    """Add Σ w·uᵏ over the (n,) values in each cell to `moments`, of shape (rows, MOMENTS).

    Row r + 1 is the cell that starts at origin + r·width, and the first and last rows are guards.
    `outside` receives the indices of the values in those, and their number is returned.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t n_outside = 0
    cdef Py_ssize_t count, j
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
    """Make a cell of each run of at least `fewest` ascending values that fit within one `width`.

    Cell c gets the middle of its run in centres[c], and Σ w·uᵏ is added to moments[c, k]. Its
    members are marked in `taken`, of shape (n,). Return the number of cells.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t cells = 0
    cdef Py_ssize_t stop, i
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
    """Return how many of size > 0 ascending numbers are below `value`, by bisection."""
    cdef Py_ssize_t low = 0
    cdef Py_ssize_t half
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
    const double[:, ::1] masses,
    const double[::1] targets,
    double[::1] out,
):
    """Set out[i] = Σ exp(−t²/2)·Σₖ polynomials[k, c]·tᵏ over cells c, for t = (x − centres[c])/h.

    Here x = targets[i], and the centres ascend. `polynomials` has the shape
    (terms, cells + CELLS_AT_ONCE), padded with zeros. `log_shares` holds the log of each cell's
    share of the weight. `is_gaussian` says that the profile is the Gaussian itself, which needs
    fewer terms.

    Unless `masses` is None, each cell also adds masses[0, c]·Φ(t). It has the shape (2, cells + 1),
    and masses[1, c] is the sum of masses[0, :c].

    The sum is at least the part from either cell beside the target, share·exp(−gap²/2). Cells are
    left out where the Gaussian is below exp(−25) of that, or exp(−40) for other profiles.
    """
    cdef Py_ssize_t cells = centres.shape[0]
    cdef Py_ssize_t stride = polynomials.shape[1]
    cdef Py_ssize_t i, j, k, start, stop, terms, count
    cdef double lanes[CELLS_AT_ONCE]
    cdef double t[CELLS_AT_ONCE]
    cdef double value[CELLS_AT_ONCE]
    cdef const double* row
    cdef double inverse = 1 / h
    cdef double x, gap, least_square, reach, below, term, total
    require(log_shares.shape[0] == cells > 0 and stride >= cells + CELLS_AT_ONCE)
    require(polynomials.shape[0] >= NEAR_TERMS and out.shape[0] == targets.shape[0])
    cdef bint is_cdf = masses is not None
    require(not is_cdf or (masses.shape[0] == 2 and masses.shape[1] == cells + 1))
    with nogil:
        for i in range(targets.shape[0]):
            x = targets[i]
            k = count_below(&centres[0], cells, x)
            least_square = INFINITY
            for j in range(max(k - 1, 0), min(k + 1, cells)):
                gap = fabs(x - centres[j]) * inverse + 0.125  # a cell is at most h/8 wide
                least_square = smaller(gap * gap - 2 * log_shares[j], least_square)
            reach = smaller(sqrt(least_square + (50 if is_gaussian else 80)), GAUSSIAN_END)
            terms = NEAR_TERMS if is_gaussian and reach < 10 else polynomials.shape[0]
            start = max(count_below(&centres[0], cells, x - reach * h) - 1, 0)
            stop = min(count_below(&centres[0], cells, x + reach * h) + 1, cells)
            below = masses[1, start] if is_cdf else 0.0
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
                    term = value[j] * upscaled_gaussian(t[j] * t[j])
                    lanes[j] += term if fabs(t[j]) < GAUSSIAN_END else 0.0
                if is_cdf:
                    row = &masses[0, start]
                    for j in range(count):
                        lanes[j] += row[j] * upscaled_normal_cdf(t[j])
                start += CELLS_AT_ONCE
            total = 0
            for j in range(CELLS_AT_ONCE):
                total += lanes[j]
            out[i] = below + total * (1 / UPSCALE)


def cell_polynomials(
    const double[::1] targets,
    double origin,
    double width,
    const double[:, ::1] polynomials,
    double[::1] out,
):
    """Set out[i] = Σₖ polynomials[r, k]·uᵏ, where target i lies at u in the cell of row r.

    `polynomials` has the shape (rows, MOMENTS), with rows as in `cell_moments`.
    """
    cdef Py_ssize_t m = targets.shape[0]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j, k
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
                # Four interleaved polynomials in u⁴ are evaluated as one vector.
                for k in range(4):
                    parts[k] = ((row[12 + k] * u4 + row[8 + k]) * u4 + row[4 + k]) * u4 + row[k]
                out[start + j] = parts[0] + parts[1] * u[j] + (parts[2] + parts[3] * u[j]) * u2
            start += BLOCK


cdef inline void invert_block(
    const double* coefficients, const double* shares, Py_ssize_t count, double* u
) noexcept nogil:
    """Solve G(u[j]) = shares[j] for j < count, where G(u) = Σₖ coefficients[k]·uᵏ, k ≤ MOMENTS.

    Newton's step is taken where it stays within the bracket, which is otherwise halved. A lane
    stops changing once it has settled, so its result does not depend on the other lanes.
    """
    cdef double derivative[MOMENTS]
    cdef double values[BLOCK]
    cdef double slopes[BLOCK]
    cdef double lows[BLOCK]
    cdef double highs[BLOCK]
    cdef double miss, newton, low, high, guess
    cdef bint accepted, settled
    cdef Py_ssize_t j, k, step, unsettled
    for k in range(MOMENTS):
        derivative[k] = (k + 1) * coefficients[k + 1]
    for j in range(count):
        u[j] = 2 * shares[j] - 1
        lows[j] = -1
        highs[j] = 1
    for step in range(MOST_ROOT_STEPS):
        horner(coefficients, MOMENTS + 1, u, values, count)
        horner(derivative, MOMENTS, u, slopes, count)
        unsettled = 0
        for j in range(count):
            miss = values[j] - shares[j]
            low = u[j] if miss < 0 else lows[j]
            high = highs[j] if miss < 0 else u[j]
            newton = u[j] - miss / slopes[j]
            accepted = (newton >= low) & (newton <= high) & (step < FREE_ROOT_STEPS)
            guess = newton if accepted else (low + high) / 2
            # Derived: the error after a step of 1e-9 is about its square, and is lost in rounding.
            settled = accepted & (fabs(guess - u[j]) < 1e-9)
            # A settled lane's bracket closes on its result.
            lows[j] = guess if settled else low
            highs[j] = guess if settled else high
            u[j] = guess
            unsettled += highs[j] - lows[j] > 4e-16
        if not unsettled:
            break


def polynomial_quantiles(
    const double[:, ::1] polynomials,
    const double[:, ::1] panels,
    const int64_t[:, ::1] spans,
    const double[::1] p,
    double[::1] out,
):
    """Set out[i] to an x with F(x) = p[i], for spans[r, 0] ≤ i < spans[r, 1] and each row r.

    Row r of `panels` holds a, b, F(a) and F(b). Between a and b, F = F(a) + (F(b) − F(a))·G(u), for
    a polynomial G that goes from 0 at u = −1 to 1 at u = 1. Its ascending coefficients are row r of
    `polynomials`, which has the shape (rows, MOMENTS + 1).
    """
    cdef Py_ssize_t m = p.shape[0]
    cdef Py_ssize_t r, j, count
    cdef Segment rest
    cdef double shares[BLOCK]
    cdef double u[BLOCK]
    cdef double low, high, before, mass
    require(polynomials.shape[0] == panels.shape[0] == spans.shape[0] and out.shape[0] == m > 0)
    require(polynomials.shape[1] == MOMENTS + 1 and panels.shape[1] == 4 and spans.shape[1] == 2)
    with nogil:
        for r in range(polynomials.shape[0]):
            low = panels[r, 0]
            high = panels[r, 1]
            before = panels[r, 2]
            mass = panels[r, 3] - before
            rest = segment(&spans[r, 0], m)
            while rest.count > 0:
                count = min(<Py_ssize_t>BLOCK, rest.count)
                for j in range(count):
                    shares[j] = (p[rest.start + j] - before) / mass
                invert_block(&polynomials[r, 0], shares, count, u)
                for j in range(count):
                    out[rest.start + j] = smaller(low + (high / 2 - low / 2) * (u[j] + 1), high)
                rest.start += count
                rest.count -= count
