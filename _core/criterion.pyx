# Computes the objective of the default bandwidth from power spectra in bands, and reads crossings
# and peaks from curves (steps 6 and 7 of docs/default-bandwidth.md). Each row is one sample.
#
# It uses these names from other files:
# - vector_math.pyx: gaussian, larger, require, smaller, total_of
# - logs.pyx: vector_log


cdef void cutoff_posterior(
    const double* ratios,
    const double* counts,
    Py_ssize_t bands,
    double penalty,
    double early_penalty,
    double weight,
    double* out,
) noexcept nogil:
    """Write, for each band, the probability that the density's spectrum reaches that far.

    Band b holds n_b = counts[b] independent frequencies, whose power is r_b = ratios[b] times that
    of noise. After Chiu (1991), a cutoff at band k scores L(k) = Σ n_b (r_b − p_b) over b ≤ k.
    Here p_b = penalty + early_penalty/(1 + n_0 + … + n_b). The cutoff's probability is taken to be
    proportional to n_k exp(weight·L(k)).
    """
    cdef double passed = 0
    cdef double score = 0
    cdef double best = -INFINITY
    cdef double beyond = 0
    cdef Py_ssize_t b
    for b in range(bands):
        passed += counts[b]
        score += counts[b] * (ratios[b] - penalty - early_penalty / (1 + passed))
        out[b] = score
        best = larger(score, best)
    for b in range(bands):
        out[b] = counts[b] * gaussian(2 * weight * (best - out[b]))  # exp(weight·(L − max L))
    for b in range(bands - 1, -1, -1):
        beyond += out[b]
        out[b] = beyond
    for b in range(bands):
        out[b] /= beyond


cdef inline void add_multiple(
    double factor, const double* terms, Py_ssize_t count, double* out
) noexcept nogil:
    """Add factor·terms[k] to out[k] for k < count. A factor of 0 takes no time."""
    cdef Py_ssize_t k
    for k in range(count if factor else 0):
        out[k] += factor * terms[k]


def error_curves(
    const double[:, :, ::1] powers,
    const double[::1] noise,
    const double[:, :, ::1] responses,
    double penalty,
    double early_penalty,
    double evidence_weight,
    double ripple_weight,
):
    """Return the efficiency of each h, and the error from ripple over that from noise.

    `powers` comes from `band_powers` and has the shape (3, samples, bands). It holds the power as
    recorded (P), the power with the layers spread (Q), and the independent frequencies. `noise` has
    an entry for each sample. `responses` has the shape (2, bands, steps of h). With K for the
    kernel's transform, it holds lost = Σ(1 − K)² and passed = ΣK² over each band.

    The ripple is G = max(P − penalty·(Q + noise), 0), and π is `cutoff_posterior` of the ratios
    Q/(noise + G). Summed over the bands, the estimated error is

        E(h) = Σ π·P·lost + (1 − π)·P·passed + ripple_weight·G·passed.

    The result has the shape (2, samples, steps of h). It holds min E/E(h), and the last term of
    E(h) over noise·Σ passed.
    """
    cdef Py_ssize_t count = powers.shape[1]
    cdef Py_ssize_t bands = powers.shape[2]
    cdef Py_ssize_t steps = responses.shape[2]
    require(powers.shape[0] == 3 and noise.shape[0] == count)
    require(responses.shape[0] == 2 and responses.shape[1] == bands > 0 and steps > 0)
    result = np.zeros((2, count, steps))
    cdef double[:, :, ::1] out = result
    cdef double[::1] scratch = np.zeros(3 * bands + steps)
    cdef double* ripple = &scratch[0]
    cdef double* ratios = ripple + bands
    cdef double* posterior = ratios + bands
    cdef double* all_passed = posterior + bands
    cdef double signal, least
    cdef Py_ssize_t r, b, k
    with nogil:
        for b in range(bands):
            add_multiple(1.0, &responses[1, b, 0], steps, all_passed)
        for r in range(count):
            for b in range(bands):
                ripple[b] = larger(powers[0, r, b] - penalty * (powers[1, r, b] + noise[r]), 0.0)
                ratios[b] = powers[1, r, b] / (noise[r] + ripple[b])
            cutoff_posterior(
                ratios, &powers[2, r, 0], bands, penalty, early_penalty, evidence_weight, posterior
            )
            for b in range(bands):
                signal = posterior[b] * powers[0, r, b]
                add_multiple(signal, &responses[0, b, 0], steps, &out[0, r, 0])
                add_multiple(powers[0, r, b] - signal, &responses[1, b, 0], steps, &out[0, r, 0])
                add_multiple(ripple_weight * ripple[b], &responses[1, b, 0], steps, &out[1, r, 0])
            least = INFINITY
            for k in range(steps):
                out[0, r, k] += out[1, r, k]
                least = smaller(out[0, r, k], least)
            for k in range(steps):
                out[0, r, k] = least / out[0, r, k]
                out[1, r, k] /= noise[r] * all_passed[k]
    return result


def mean_indices(const double[:, ::1] curves, double power):
    """Return the mean index in each row of `curves`, with the weights curveᵖᵒʷᵉʳ.

    The curves must lie between 0 and 1, and the power must be positive.
    """
    cdef Py_ssize_t count = curves.shape[1]
    cdef Py_ssize_t r
    cdef int k
    cdef double total
    require(0 < count < 1 << 30)
    result = np.empty(curves.shape[0] + count)
    cdef double[::1] out = result
    cdef double* terms = &out[curves.shape[0]]
    with nogil:
        for r in range(curves.shape[0]):
            for k in range(count):
                terms[k] = gaussian(-2 * power * vector_log(larger(curves[r, k], 1e-300)))
            total = total_of(terms, count)
            for k in range(count):
                terms[k] *= k
            out[r] = total_of(terms, count) / total
    return result[: curves.shape[0]]


def last_crossings(const double[:, ::1] curves, double level):
    """Return the index at which each positive row of `curves` last falls below a level.

    The index is interpolated in the log of the curve. It is the last one if the curve ends above
    the level, and −inf if the curve is never above it.
    """
    cdef Py_ssize_t last = curves.shape[1] - 1
    cdef Py_ssize_t r, k
    cdef double above, below
    result = np.empty(curves.shape[0])
    cdef double[::1] out = result
    with nogil:
        for r in range(curves.shape[0]):
            k = last
            while k >= 0 and not curves[r, k] > level:
                k -= 1
            out[r] = k if k >= 0 else -INFINITY
            if 0 <= k < last:
                above = log(curves[r, k] / level)
                below = log(larger(curves[r, k + 1] / level, 1e-300))
                out[r] += above / (above - below)
    return result


def count_peaks(const double[:, ::1] curves, const double[::1] prominences):
    """Count the times that each row of `curves`, having risen by its prominence, falls by as much.

    `prominences` and the result have an entry for each row. A curve is taken to rise into its first
    value.
    """
    cdef Py_ssize_t r, i
    require(prominences.shape[0] == curves.shape[0] and curves.shape[1] > 0)
    result = np.zeros(curves.shape[0])
    cdef double[::1] out = result
    cdef double direction  # 1 while the curve rises, and −1 while it falls
    cdef double extreme  # its furthest value in that direction so far
    cdef double retreat  # how far it has come back from there
    with nogil:
        for r in range(curves.shape[0]):
            extreme = curves[r, 0]
            direction = 1.0
            for i in range(curves.shape[1]):
                retreat = direction * (extreme - curves[r, i])
                if retreat > prominences[r]:
                    out[r] += direction > 0
                    extreme = curves[r, i]
                    direction = -direction
                elif retreat < 0:
                    extreme = curves[r, i]
    return result
