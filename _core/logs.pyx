# Computes the logarithm in a form that compilers vectorise. NumPy's is scalar below AVX-512, and
# would take longer than all the rest of a grid.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, UPSCALE, fetch_ahead, load_block, require

cdef extern from *:
    """
    #define ROOT_HALF_BITS 0x3fe6a09e667f3bcdULL
    #define ONE_BITS 0x3ff0000000000000ULL
    #define TWO_TO_52_BITS 0x4330000000000000ULL
    """
    const uint64_t ROOT_HALF_BITS  # the bits of the float64 √½
    const uint64_t ONE_BITS  # the bits of 1.0
    const uint64_t TWO_TO_52_BITS  # the bits of 2⁵²; with k in the low bits they are 2⁵² + k


cdef inline double vector_log(double x) noexcept nogil:
    """Return log x to a relative 5e-16, and −inf for any x ≤ 0.

    With x = 2^exponent·m for √½ ≤ m < √2, and s = (m − 1)/(m + 1),

        log x = exponent·log 2 + 2 atanh s = exponent·log 2 + 2(s + s³/3 + … + s¹⁹/19).
    """
    # The exponent bits of a subnormal number are 0, so a tiny x is first multiplied by 2²⁰⁰.
    cdef double added_exponent = 200.0 if x < 1e-300 else 0.0
    cdef double normal = x * (UPSCALE if x < 1e-300 else 1.0)
    cdef double exponent, m, s, u, v, p
    cdef uint64_t bits, exponent_bits
    # The offset carries into the exponent bits just when the mantissa is at least √2.
    memcpy(&bits, &normal, 8)
    exponent_bits = (bits + (ONE_BITS - ROOT_HALF_BITS)) >> 52
    bits = bits + ONE_BITS - (exponent_bits << 52)
    exponent_bits = exponent_bits | TWO_TO_52_BITS
    memcpy(&m, &bits, 8)
    memcpy(&exponent, &exponent_bits, 8)
    # Take away 2⁵², the bias of a float64 exponent, and any scaling.
    exponent = exponent - (4503599627370496.0 + 1023.0) - added_exponent
    # Since s² < 1/34, the series falls 34-fold with each term.
    s = (m - 1) / (m + 1)
    u = s * s
    v = u * u  # in pairs, since one long chain of steps would leave the processor waiting
    p = (2.0 / 11 + 2.0 / 13 * u) + v * ((2.0 / 15 + 2.0 / 17 * u) + 2.0 / 19 * v)
    p = (2.0 / 3 + 2.0 / 5 * u) + v * (2.0 / 7 + 2.0 / 9 * u) + v * v * p
    p = exponent * 0.6931471805599453 + s * (p * u + 2.0)
    p = p if x < INFINITY else x  # infinity and NaN pass through
    return -INFINITY if x <= 0 else p


def shifted_logs(const double[::1] values, double origin, double sign, double[::1] logs):
    """Set logs[i] = log(sign·(values[i] − origin)). Both arrays have the shape (n,)."""
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    cdef double block[BLOCK]
    cdef double padded[BLOCK]
    cdef const double* x
    cdef double* out
    require(logs.shape[0] == n)
    with nogil:
        # Every value goes through one loop, so that its log does not depend on its place.
        while start < n:
            count = min(<Py_ssize_t>BLOCK, n - start)
            x = &values[start]
            out = &logs[start]
            fetch_ahead(x)
            if count < BLOCK:
                load_block(padded, x, 0, count, 1.0)
                x = &padded[0]
                out = &padded[0]
            for j in range(BLOCK):
                block[j] = sign * (x[j] - origin)
            for j in range(BLOCK):
                out[j] = vector_log(block[j])
            if count < BLOCK:
                memcpy(&logs[start], padded, count * sizeof(double))
            start += BLOCK
