# Defines the branch-free arithmetic that compilers can vectorise (2ˣ, the Gaussian, the normal cdf
# and sums of blocks), the piecewise polynomial profile that all kernel sums share, and the helpers
# that check arguments.
#
# A function named `upscaled_...` returns its value times UPSCALE = 2²⁰⁰. That keeps the far tails
# clear of subnormal numbers, on which arithmetic is slow. The caller divides its sum by UPSCALE
# once, at the end.
#
# It uses no names from other files.

cdef enum:
    BLOCK = 64  # judgement: the number of values in one pass of an inner loop
    LANES = 8  # derived: the number of doubles in an AVX-512 vector, and in a cache line
    MAX_TERMS = 64  # judgement: the most coefficients that one piece of a profile may have
    CACHE_LINE = 64  # bytes, as on x86-64
    PAGE = 4096  # bytes, as on x86-64

cdef extern from *:
    """
    #define UPSCALE 1.6069380442589903e60
    #define HALF_LOG2_E 0.7213475204444817
    #define ROUNDER 6755399441055744.0
    #define GAUSSIAN_END 41.0
    static const double NEGATIVE_ZEROS[16] = {
        -0., -0., -0., -0., -0., -0., -0., -0., -0., -0., -0., -0., -0., -0., -0., -0.
    };
    """
    const double UPSCALE  # judgement: 2²⁰⁰, a power of two so that scaling by it is exact
    const double HALF_LOG2_E  # derived: exp(−s/2) = 2^(−HALF_LOG2_E·s)
    const double ROUNDER  # derived: adding 1.5·2⁵² leaves the nearest integer in the low bits
    const double GAUSSIAN_END  # derived: beyond this many bandwidths the Gaussian is 0 in float64
    # Adding −0 changes no float, so with these as `b`, `multiply_add` compiles to a multiplication.
    const double* NEGATIVE_ZEROS

cdef extern from *:
    """
    #if defined(_MSC_VER) && !defined(__clang__)
    #include <intrin.h>
    static int lowest_bit(uint64_t m) { unsigned long i; _BitScanForward64(&i, m); return i; }
    static int top_bit(uint64_t m) { unsigned long i; _BitScanReverse64(&i, m); return i; }
    #else
    #define lowest_bit(m) __builtin_ctzll(m)
    #define top_bit(m) (63 - __builtin_clzll(m))
    #endif
    """
    # These return the position of the lowest and of the highest set bit. The mask must not be 0.
    int lowest_bit(uint64_t mask) nogil
    int top_bit(uint64_t mask) nogil

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define VECTOR(n) __attribute__((vector_size(8 * n), aligned(8), may_alias))
    typedef double vector2 VECTOR(2);
    typedef double vector4 VECTOR(4);
    typedef double vector8 VECTOR(8);
    #define MULTIPLY_ADD(n, out, a, scalar, b) \\
        (*(vector##n*)(out) = *(vector##n*)(a) * (scalar) + *(vector##n*)(b))
    #define add_pair(total, pair) (*(vector2*)(total) += *(vector2*)(pair))
    #define prefetch(address) __builtin_prefetch((const void*)(address))
    #else
    #define MULTIPLY_ADD(n, out, a, scalar, b) \\
        for (int k = 0; k < n; k++) (out)[k] = (a)[k] * (scalar) + (b)[k]
    #define add_pair(total, pair) ((total)[0] += (pair)[0], (total)[1] += (pair)[1])
    #define prefetch(address) ((void)0)
    #endif

    static inline void multiply_add(
        double* out, const double* a, double scalar, const double* b, int count
    ) {
    #if defined(__AVX512F__)
        if (count > 4) { MULTIPLY_ADD(8, out, a, scalar, b); return; }
    #endif
    #if defined(__AVX__)
        for (int i = 0; i < count; i += 4) { MULTIPLY_ADD(4, out + i, a + i, scalar, b + i); }
    #else
        for (int i = 0; i < count; i += 2) { MULTIPLY_ADD(2, out + i, a + i, scalar, b + i); }
    #endif
    }

    #if defined(__GNUC__) && defined(__AVX512F__)
    typedef vector8 widest_vector;
    #elif defined(__GNUC__) && defined(__AVX__)
    typedef vector4 widest_vector;
    #elif defined(__GNUC__)
    typedef vector2 widest_vector;
    #else
    typedef double widest_vector;
    #endif

    static inline void add_weighted_gaps(
        double* lanes, const double* w, double y, const double* x, int count
    ) {
        for (int k = 0; k < 8; k += sizeof(widest_vector) / sizeof(double)) {
            widest_vector total = *(widest_vector*)(lanes + k);
            for (int i = k; i < count; i += 8)
                total += *(widest_vector*)(w + i) * (y - *(widest_vector*)(x + i));
            *(widest_vector*)(lanes + k) = total;
        }
    }
    """
    # This adds w[i]·(y − x[i]) to lanes[i % 8], for i < count, which is a multiple of 8.
    void add_weighted_gaps(
        double* lanes, const double* w, double y, const double* x, int count
    ) nogil
    # This sets out[k] = a[k]·scalar + b[k] for k < count. `count` is at most 8, and is rounded up
    # to whole vectors. It is in C because compilers unroll so short a loop and fail to vectorise.
    void multiply_add(double* out, const double* a, double scalar, const double* b, int count) nogil
    # This adds pair[0] to total[0] and pair[1] to total[1], as one vector.
    void add_pair(double* total, const double* pair) nogil
    # This asks the processor to load a cache line. The address need not be valid.
    void prefetch(size_t address) nogil

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define FORCED __attribute__((always_inline))
    #else
    #define FORCED
    #endif
    """
    # A function with this return type is always inlined, so that each call is compiled for its
    # literal arguments, and loops of a literal length are unrolled.
    ctypedef void inlined_void "FORCED void"


cdef struct Profile:
    # For breaks[p] < z ≤ breaks[p + 1], the profile is
    # g(z) = exp(−laplace_rate·|z|)·Σₖ coefficients[p, k]·zᵏ. Beyond the outer breaks it is 0.
    const double* breaks  # (pieces + 1,)
    const double* coefficients  # (pieces, terms)
    Py_ssize_t pieces
    Py_ssize_t terms
    double laplace_rate


cdef int require(bint condition) except -1:
    """Raise ValueError unless the condition holds."""
    if not condition:
        raise ValueError("the arrays given to a compiled loop do not fit together")
    return 0


cdef Profile read_profiles(
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    Py_ssize_t axes,
) except *:
    """Check the tables of one profile for each axis, and return the profile of axis 0.

    `breaks` has the shape (axes, pieces + 1), and `coefficients` (axes, pieces, terms).
    """
    require(breaks.shape[0] == coefficients.shape[0] == axes > 0)
    require(breaks.shape[1] == coefficients.shape[1] + 1 > 1)
    require(0 < coefficients.shape[2] <= MAX_TERMS)
    return Profile(
        breaks=&breaks[0, 0],
        coefficients=&coefficients[0, 0, 0],
        pieces=coefficients.shape[1],
        terms=coefficients.shape[2],
        laplace_rate=laplace_rate,
    )


cdef inline Profile axis_profile(Profile first, Py_ssize_t axis) noexcept nogil:
    """Return the profile of an axis, given that of axis 0 from `read_profiles`."""
    first.breaks += axis * (first.pieces + 1)
    first.coefficients += axis * first.pieces * first.terms
    return first


cdef const double* data_or_null(const double[::1] values, Py_ssize_t count) except? NULL:
    """Return the data of an array of `count` values, or NULL for None."""
    if values is None or count == 0:
        return NULL
    require(values.shape[0] == count)
    return &values[0]


cdef inline const double* advance_unless_null(
    const double* values, Py_ssize_t count
) noexcept nogil:
    """Return the pointer `count` values further on. NULL, for an absent array, stays NULL."""
    if values == NULL:
        return NULL
    return values + count


cdef struct Segment:
    # A slice of an array, such as the entries of one sample when several lie end to end.
    Py_ssize_t start
    Py_ssize_t count


cdef inline Segment segment(const int64_t* offsets, Py_ssize_t n) noexcept nogil:
    """Return the slice offsets[0]:offsets[1], clamped to an array of n > 0 entries.

    Its `start` is a valid index even if the slice is empty.
    """
    cdef Py_ssize_t start = min(max(offsets[0], 0), n)
    cdef Py_ssize_t stop = min(max(offsets[1], start), n)
    return Segment(min(start, n - 1), stop - start)


cdef Py_ssize_t longest_segment(const int64_t[::1] offsets, Py_ssize_t n) noexcept nogil:
    """Return the most entries that lie between two adjacent offsets, and at least 1."""
    cdef Py_ssize_t longest = 1
    cdef Py_ssize_t r
    for r in range(offsets.shape[0] - 1):
        longest = max(longest, segment(&offsets[r], n).count)
    return longest


cdef inline double larger(double value, double floor) noexcept nogil:
    """Return the larger of the two, and `floor` if `value` is NaN."""
    return value if value > floor else floor


cdef inline double smaller(double value, double ceiling) noexcept nogil:
    """Return the smaller of the two, and `ceiling` if `value` is NaN."""
    return value if value < ceiling else ceiling


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    """Return the nearest number in [low, high], and `low` if `value` is NaN."""
    return smaller(larger(value, low), high)


cdef inline double upscaled_exp2(double x) noexcept nogil:
    """Return UPSCALE·2ˣ for x ≤ 8, to a relative 3e-14.

    With x = k + f for the nearest integer k, a polynomial p gives UPSCALE·2ᶠ, and k is added to the
    exponent bits of p.
    """
    cdef double rounded, f, p
    cdef uint64_t exponent, bits
    x = larger(x, -1150.0)  # the result stays a normal number, yet is 0 once divided by UPSCALE
    rounded = x + ROUNDER
    f = x - (rounded - ROUNDER)
    # Chebyshev fit of 2**f on [-1/2, 1/2], exact at 0.
    p = UPSCALE * 1.0203121063391729e-07
    p = p * f + UPSCALE * 1.3255224878668817e-06
    p = p * f + UPSCALE * 1.525268684626772e-05
    p = p * f + UPSCALE * 0.00015403455852453838
    p = p * f + UPSCALE * 0.0013333558179043112
    p = p * f + UPSCALE * 0.009618129159402558
    p = p * f + UPSCALE * 0.055504108664760424
    p = p * f + UPSCALE * 0.2402265069581299
    p = p * f + UPSCALE * 0.6931471805599453
    p = p * f + UPSCALE
    memcpy(&exponent, &rounded, 8)
    memcpy(&bits, &p, 8)
    bits += exponent << 52
    memcpy(&p, &bits, 8)
    return p


cdef inline double upscaled_gaussian(double square) noexcept nogil:
    """Return UPSCALE·exp(−z²/2), given square = z²."""
    return upscaled_exp2(-HALF_LOG2_E * square)


cdef inline double upscaled_laplace(double rate, double distance) noexcept nogil:
    """Return UPSCALE·exp(−rate·distance)."""
    return upscaled_gaussian(2 * rate * distance)


cdef inline double gaussian(double square) noexcept nogil:
    """Return exp(−z²/2), given square = z².

    Beyond |z| = 16 the result stays at exp(−128) ≈ 3e-56, so that products with it are not
    subnormal.
    """
    return upscaled_gaussian(smaller(square, 256.0)) * (1 / UPSCALE)


cdef inline double upscaled_normal_cdf(double z) noexcept nogil:
    """Return UPSCALE·Φ(z), to a relative 4e-14 beside the error of rounding z².

    With a = |z| and t = 5/(5 + a), the tail is Φ(−a) = exp(−a²/2)·t·(1 + (1 − t)·p)/2. Here p is a
    polynomial in u = 1/2 − t, fitted by least squares. This form is exact at z = 0.
    """
    cdef double a = smaller(fabs(z), GAUSSIAN_END)
    cdef double t = 5 / (5 + a)
    cdef double u = 0.5 - t
    cdef double p
    p = -0.002388989888362179
    p = p * u - 0.0035231684407625204
    p = p * u + 0.004804343324760171
    p = p * u + 0.008311181105053033
    p = p * u - 0.008888284853915396
    p = p * u - 0.013602681708610922
    p = p * u + 0.01990792705863797
    p = p * u + 0.017367007985059
    p = p * u - 0.04945613934785148
    p = p * u + 0.0004083072781308349
    p = p * u + 0.11139164117888294
    p = p * u - 0.1373976649247699
    p = p * u - 0.08456207659480817
    p = p * u + 0.5746347487250729
    p = p * u - 1.1720359494098562
    p = p * u + 1.6421483181914402
    p = p * u - 1.8243802604476897
    p = p * u + 1.7046791157758294
    p = p * u - 1.3846455601999497
    p = 0.5 * t * (1 + (1 - t) * p) * upscaled_gaussian(a * a)
    return UPSCALE - p if z > 0 else p


cdef inline double block_total(const double* lanes) noexcept nogil:
    """Return the sum of BLOCK values, added in LANES partial sums."""
    cdef double partial[LANES]
    cdef Py_ssize_t i, j
    cdef double total = 0
    for j in range(LANES):
        partial[j] = 0
    for i in range(BLOCK // LANES):
        for j in range(LANES):
            partial[j] += lanes[i * LANES + j]
    for j in range(LANES):
        total += partial[j]
    return total


cdef inline double block_least(const double* values) noexcept nogil:
    """Return the least of BLOCK values."""
    cdef double half[BLOCK]
    cdef double lanes[LANES]
    cdef double least = INFINITY
    cdef Py_ssize_t j
    for j in range(BLOCK // 2):
        half[j] = smaller(values[j], values[BLOCK // 2 + j])
    for j in range(BLOCK // 4):
        half[j] = smaller(half[j], half[BLOCK // 4 + j])
    for j in range(LANES):
        lanes[j] = smaller(half[j], half[LANES + j])
    for j in range(LANES):
        least = smaller(lanes[j], least)
    return least


cdef inline void fill(double* values, Py_ssize_t count, double value) noexcept nogil:
    """Set `count` values to `value`."""
    cdef Py_ssize_t j
    for j in range(count):
        values[j] = value


cdef inline double total_of(const double* values, Py_ssize_t count) noexcept nogil:
    """Return the sum of `count` values, added in 2·LANES partial sums."""
    cdef double lanes[2 * LANES]
    cdef double total = 0
    cdef Py_ssize_t i, j
    fill(lanes, 2 * LANES, 0.0)
    for i in range(count // (2 * LANES)):
        for j in range(2 * LANES):
            lanes[j] += values[i * 2 * LANES + j]
    for j in range(count - count % (2 * LANES), count):
        total += values[j]
    for j in range(LANES):
        total += lanes[j] + lanes[LANES + j]
    return total


cdef inline void fetch_ahead(const double* block) noexcept nogil:
    """Ask for the block a page further on, since hardware prefetching stops at a page's end."""
    cdef size_t line
    for line in range(BLOCK // LANES):
        prefetch(<size_t>block + PAGE + CACHE_LINE * line)


cdef inline void load_block(
    double* block, const double* values, Py_ssize_t start, Py_ssize_t count, double padding
) noexcept nogil:
    """Copy values[start:start + count] into a block, and fill the rest of it with `padding`.

    If `values` is NULL, as for absent weights or local factors, each value is 1.
    """
    cdef Py_ssize_t j
    if values == NULL:
        fill(block, count, 1.0)
    else:
        for j in range(count):
            block[j] = values[start + j]
    fill(block + count, BLOCK - count, padding)


cdef void add_taps(
    const double* values,
    Py_ssize_t value_step,
    const double* taps,
    Py_ssize_t tap_step,
    Py_ssize_t count,
    const double* initial,
    double* out,
) noexcept nogil:
    """Apply a filter of `count` taps at BLOCK adjacent positions j.

        out[j] = initial[j] + Σₖ taps[k·tap_step]·values[k·value_step + j]

    `out` may be `initial`.
    """
    cdef double sums[BLOCK]
    cdef Py_ssize_t j, k
    memcpy(sums, initial, sizeof(sums))
    for k in range(count):
        for j in range(0, BLOCK, 8):
            multiply_add(sums + j, values + k * value_step + j, taps[k * tap_step], sums + j, 8)
    memcpy(out, sums, sizeof(sums))


cdef inline double* aligned(double* buffer) noexcept nogil:
    """Return the first address in a buffer that starts a cache line. It skips < LANES values."""
    return buffer + (LANES - <size_t>buffer // sizeof(double) % LANES) % LANES


cdef inline void horner(
    const double* coefficients, Py_ssize_t terms, const double* z, double* out, Py_ssize_t count
) noexcept nogil:
    """Set out[j] = Σₖ coefficients[k]·z[j]ᵏ over k < terms, for j < count, by Horner's rule."""
    cdef Py_ssize_t j, k
    cdef double coefficient
    fill(out, count, coefficients[terms - 1])
    for k in range(terms - 2, -1, -1):
        coefficient = coefficients[k]
        for j in range(count):
            out[j] = out[j] * z[j] + coefficient


cdef inline void multiply_by_profile(
    Profile profile, const double* z, double* product, Py_ssize_t count
) noexcept nogil:
    """Multiply product[j] by the profile at z[j], for j < count ≤ BLOCK.

    Every piece is evaluated at every z and then masked, so that the loops have no branches.
    """
    cdef double piece[BLOCK]
    cdef double values[BLOCK]
    cdef Py_ssize_t j, p
    cdef double low, high
    fill(values, count, 0.0)
    for p in range(profile.pieces):
        horner(profile.coefficients + p * profile.terms, profile.terms, z, piece, count)
        low = profile.breaks[p]
        high = profile.breaks[p + 1]
        for j in range(count):
            values[j] += piece[j] if (z[j] > low) & (z[j] <= high) else 0.0
    if profile.laplace_rate:
        for j in range(count):
            values[j] *= upscaled_laplace(profile.laplace_rate, fabs(z[j])) * (1 / UPSCALE)
    for j in range(count):
        product[j] *= values[j]


def normal_tails(const double[::1] z, double[::1] out):
    """Set out[i] = Φ(−|z[i]|), for the standard normal distribution function Φ.

    The result stops falling at |z| = 30, before it would be subnormal.
    """
    cdef Py_ssize_t i
    require(out.shape[0] == z.shape[0])
    with nogil:
        for i in range(z.shape[0]):
            out[i] = upscaled_normal_cdf(-smaller(fabs(z[i]), 30.0)) * (1 / UPSCALE)
