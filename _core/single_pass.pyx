# Computes Gaussian sums in one pass over arrays that are laid out as in `scipy.stats.gaussian_kde`.
# Nothing is prepared or kept between calls, so the arrays may change freely from one to the next.
# The data may have any strides, since a copy would cost more than the sum.
#
# A result is NaN if a weight is negative or NaN, or if a distance is not finite.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, UPSCALE, block_least, block_total, fill, inlined_void, require,
#   smaller, upscaled_gaussian, upscaled_normal_cdf

cdef enum:
    MAX_STRIDED_AXES = 32  # judgement: a block of so many coordinates takes 16 kB of the stack
    # Derived: an interval this many bandwidths long has an end at least 8.5 from any source, and
    # the mass beyond that end is under 2e-17 of the mass in the interval.
    LONG_INTERVAL = 17

MOST_STRIDED_AXES = MAX_STRIDED_AXES


cdef struct StridedData:
    # Coordinate a of source i is at `values` + a·axis_stride + i·source_stride, in bytes.
    const char* values
    Py_ssize_t axis_stride
    Py_ssize_t source_stride
    const double* weights
    Py_ssize_t d
    Py_ssize_t n


cdef StridedData read_strided(const double[:, :] data, const double[::1] weights) except *:
    """Check data of shape (d, n) and weights of shape (n,), and return their addresses."""
    require(0 < data.shape[0] <= MAX_STRIDED_AXES and 0 < data.shape[1] == weights.shape[0])
    return StridedData(
        values=<const char*>&data[0, 0],
        axis_stride=data.strides[0],
        source_stride=data.strides[1],
        weights=&weights[0],
        d=data.shape[0],
        n=data.shape[1],
    )


cdef inline const double* coordinates_of_block(
    const StridedData* data, Py_ssize_t axis, Py_ssize_t start, Py_ssize_t count, double* buffer
) noexcept nogil:
    """Return one coordinate of `count` sources side by side, copied to `buffer` if need be."""
    cdef const char* first = data.values + axis * data.axis_stride + start * data.source_stride
    cdef Py_ssize_t j
    if data.source_stride == sizeof(double):
        return <const double*>first
    if data.source_stride == 2 * sizeof(double):  # a transposed (n, 2) array; this vectorises
        for j in range(count):
            buffer[j] = (<const double*>first)[2 * j]
    else:
        for j in range(count):
            buffer[j] = (<const double*>(first + j * data.source_stride))[0]
    return buffer


cdef struct Whitening:
    # The point x, and the lower triangle L of H = L·Lᵀ with its diagonal inverted.
    double point[MAX_STRIDED_AXES]
    double lower[MAX_STRIDED_AXES][MAX_STRIDED_AXES]


cdef inline inlined_void strided_squares(
    const StridedData* data,
    const Whitening* whitening,
    Py_ssize_t start,
    Py_ssize_t count,
    double* squares,
) noexcept nogil:
    """Set squares[j] = |z|² for `count` sources X, solving L·z = X − x by forward substitution."""
    cdef double z[MAX_STRIDED_AXES][BLOCK]
    cdef double rest[BLOCK]
    cdef double buffer[BLOCK]
    cdef const double* values
    cdef Py_ssize_t a, b, j
    values = coordinates_of_block(data, 0, start, count, buffer)
    for j in range(count):
        z[0][j] = (values[j] - whitening.point[0]) * whitening.lower[0][0]
        squares[j] = z[0][j] * z[0][j]
    for a in range(1, data.d):
        values = coordinates_of_block(data, a, start, count, buffer)
        for j in range(count):
            rest[j] = values[j] - whitening.point[a]
        for b in range(a):
            for j in range(count):
                rest[j] -= whitening.lower[a][b] * z[b][j]
        for j in range(count):
            z[a][j] = rest[j] * whitening.lower[a][a]
            squares[j] += z[a][j] * z[a][j]


cdef inline inlined_void add_shifted_gaussians(
    const StridedData* data,
    const Whitening* whitening,
    double shift,
    Py_ssize_t start,
    Py_ssize_t count,
    double* lanes,
    double* lightest,
) noexcept nogil:
    """Add UPSCALE·w·exp(−(|z|² − shift)/2) to the lanes, and keep each lane's least weight."""
    cdef double squares[BLOCK]
    cdef const double* w = data.weights + start
    cdef Py_ssize_t j
    strided_squares(data, whitening, start, count, squares)
    # A source without weight may be nearer than the shift, and its term must not overflow.
    for j in range(count if shift else 0):
        squares[j] = fabs(squares[j] - shift)
    for j in range(count):
        lightest[j] = smaller(w[j], lightest[j])
        # The product with 0 is NaN for a distance that is not finite.
        lanes[j] += w[j] * upscaled_gaussian(squares[j]) + 0 * squares[j]


cdef double shifted_gaussian_sum(
    const StridedData* data, const Whitening* whitening, double shift
) noexcept nogil:
    """Return Σ w·exp(−(|z|² − shift)/2)."""
    cdef double lanes[BLOCK]
    cdef double lightest[BLOCK]
    cdef Py_ssize_t rest = data.n % BLOCK
    cdef Py_ssize_t block
    fill(lanes, BLOCK, 0.0)
    fill(lightest, BLOCK, INFINITY)
    for block in range(data.n // BLOCK):
        add_shifted_gaussians(data, whitening, shift, block * BLOCK, BLOCK, lanes, lightest)
    add_shifted_gaussians(data, whitening, shift, data.n - rest, rest, lanes, lightest)
    return block_total(lanes) * (1 / UPSCALE) if block_least(lightest) >= 0 else NAN


cdef double nearest_square(const StridedData* data, const Whitening* whitening) noexcept nogil:
    """Return the least |z|² among the sources that have weight."""
    cdef double squares[BLOCK]
    cdef double lanes[BLOCK]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    fill(lanes, BLOCK, INFINITY)
    while start < data.n:
        count = min(<Py_ssize_t>BLOCK, data.n - start)
        strided_squares(data, whitening, start, count, squares)
        for j in range(count):
            lanes[j] = smaller(squares[j] if data.weights[start + j] > 0 else INFINITY, lanes[j])
        start += BLOCK
    return block_least(lanes)


def normal_mixture_logs(
    const double[:, :] data,
    const double[::1] weights,
    const double[:, :] cholesky,
    const double[:, :] points,
    double[::1] out,
):
    """Set out[i] = log Σ w·N(x; X, L·Lᵀ) at x = points[:, i], and return whether all are finite.

    The columns of `data`, of shape (d, n), are the X. L is the lower triangle of `cholesky`. A sum
    that comes near underflow is taken again, relative to the term of the nearest source.
    """
    cdef StridedData sources = read_strided(data, weights)
    cdef Whitening whitening
    cdef double log_volume = 0
    cdef double total, shift
    cdef bint all_finite = True
    cdef Py_ssize_t a, b, i
    require(cholesky.shape[0] == cholesky.shape[1] == points.shape[0] == sources.d)
    require(out.shape[0] == points.shape[1])
    with nogil:
        for a in range(sources.d):
            for b in range(a):
                whitening.lower[a][b] = cholesky[a, b]
            whitening.lower[a][a] = 1 / cholesky[a, a]
            log_volume += log(cholesky[a, a] * 2.5066282746310002)  # √(2π)
        for i in range(points.shape[1]):
            for a in range(sources.d):
                whitening.point[a] = points[a, i]
            shift = 0
            total = shifted_gaussian_sum(&sources, &whitening, shift)
            if total < 1e-280:
                shift = nearest_square(&sources, &whitening)
                total = shifted_gaussian_sum(&sources, &whitening, shift)
            out[i] = log(total) - shift / 2 - log_volume
            all_finite &= fabs(out[i]) < INFINITY
    return all_finite


def normal_mixture_mass(
    const double[:, :] data, const double[::1] weights, double h, double low, double high
):
    """Return Σ w·(Φ((high − X)/h) − Φ((low − X)/h)), for data X of shape (1, n) and low < high.

    Where most of the interval lies above X, it is mirrored about X. Its lower end is then the
    further one from X, so the difference keeps its digits in both tails.
    """
    cdef StridedData sources = read_strided(data, weights)
    cdef double buffer[BLOCK]
    cdef double lanes[BLOCK]
    cdef double masses[BLOCK]
    cdef const double* x
    cdef const double* w
    cdef double inverse = 1 / h
    cdef bint is_long = (high - low) * inverse >= LONG_INTERVAL
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    require(sources.d == 1)
    with nogil:
        fill(lanes, BLOCK, 0.0)
        while start < sources.n:
            count = min(<Py_ssize_t>BLOCK, sources.n - start)
            x = coordinates_of_block(&sources, 0, start, count, buffer)
            w = sources.weights + start
            for j in range(count):
                masses[j] = upscaled_normal_cdf(smaller(high - x[j], x[j] - low) * inverse)
            for j in range(0 if is_long else count):
                masses[j] -= upscaled_normal_cdf(smaller(low - x[j], x[j] - high) * inverse)
            for j in range(count):
                lanes[j] += w[j] * masses[j] if (w[j] >= 0) & (fabs(x[j]) < INFINITY) else NAN
            start += BLOCK
    return block_total(lanes) * (1 / UPSCALE)
