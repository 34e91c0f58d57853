# The objective of the default bandwidth: a Gaussian's squared error, read from powers in bands.

cdef enum:
    MAX_BANDS = 256
    MAX_STEPS = 128

# These three were fitted on simulated smooth densities. Each independent frequency adds its power
# less a toll to the evidence for a later cutoff. The toll is higher for the first few, where one
# chance peak would move h the most.
cdef double EVIDENCE = 0.25, TOLL = 2.2, EARLY_TOLL = 9.0
cdef double CERTAIN = 200.0  # more power adds no evidence, so that one peak cannot vouch for all
# Power is ripple only beyond this multiple of what spreading and noise leave, since spreading also
# takes some of the density's, and noise varies.
cdef double RIPPLE_MARGIN = 2.4
cdef double RIPPLE_WEIGHT = 20.0  # the eye sees a regular ripple long before the squared error does


cdef void find_trust(
    const double* ratios, const double* independent, Py_ssize_t bands, double* trust
) noexcept nogil:
    """Write the chance that the density reaches each band, given its power over the noise's."""
    cdef double count = 0, evidence = 0, best = -INFINITY, beyond = 0
    cdef Py_ssize_t b
    for b in range(bands):
        count += independent[b]
        evidence += (smaller(ratios[b], CERTAIN) - TOLL - EARLY_TOLL / (1 + count)) * independent[b]
        trust[b], best = evidence, larger(evidence, best)
    for b in range(bands):
        trust[b] = bell(2 * EVIDENCE * (best - trust[b])) * independent[b]
    for b in range(bands - 1, -1, -1):
        beyond += trust[b]
        trust[b] = beyond
    for b in range(bands):
        trust[b] /= beyond


cdef inline void add_responses(
    const double* powers, const double* responses, Py_ssize_t bands, Py_ssize_t steps, double* out
) noexcept nogil:
    cdef Py_ssize_t b, k
    for b in range(bands):
        if powers[b]:
            for k in range(steps):
                out[k] += powers[b] * responses[b * steps + k]


cdef double lowest_step(const double* scores, Py_ssize_t steps) noexcept nogil:
    """Average the steps whose scores are near the lowest, so that two minima cannot vie."""
    cdef double lowest = INFINITY, total = 0, moment = 0, weight, fourth
    cdef Py_ssize_t k
    for k in range(steps):
        lowest = smaller(scores[k], lowest)
    for k in range(steps):
        # By the 20th power, a score 3.5% above the lowest has half its weight.
        fourth = (larger(lowest / scores[k], 1e-3) ** 2) ** 2
        weight = fourth * (fourth ** 2) ** 2
        total += weight
        moment += weight * k
    return moment / total


cdef double crossing_step(
    const double* above, const double* below, Py_ssize_t steps
) noexcept nogil:
    """Return the step at which one curve falls below another, or -inf if it is never above."""
    cdef double before, after
    cdef Py_ssize_t k
    for k in range(steps - 2, -1, -1):
        if above[k] > below[k]:
            before = log(above[k] / below[k])
            after = log(larger(above[k + 1] / below[k + 1], 1e-300))
            return k + clamp(before / larger(before - after, 1e-300), 0.0, 1.0)
    return -INFINITY


def least_error(
    const double[:, :, ::1] powers,
    const double[::1] frequencies,
    const double[:, :, ::1] responses,
    const double[::1] noise,
    const double[::1] ceiling,
):
    """Return the step of least squared error with the ripple charged for, and where that fades.

    `powers` are those of `band_powers`. `responses` hold, by band and step of h, the power that the
    kernel loses and that it passes. Above its `ceiling`, a sample has no density.
    """
    cdef Py_ssize_t count = powers.shape[1], bands = powers.shape[2], steps = responses.shape[2]
    require(powers.shape[0] == 3 and noise.shape[0] == ceiling.shape[0] == count)
    require(responses.shape[0] == 2 and responses.shape[1] == frequencies.shape[0] == bands)
    require(0 < bands <= MAX_BANDS and 0 < steps <= MAX_STEPS)
    found = np.empty((2, count))
    cdef double[:, ::1] out = found
    cdef double ripple[MAX_BANDS]
    cdef double parts[MAX_BANDS]
    cdef double trust[MAX_BANDS]
    cdef double scores[MAX_STEPS]
    cdef double variance[MAX_STEPS]
    cdef const double* passed = &responses[1, 0, 0]
    cdef const double* recorded
    cdef const double* spread
    cdef Py_ssize_t possible, r, b
    with nogil:
        for r in range(count):
            recorded, spread = &powers[0, r, 0], &powers[1, r, 0]
            possible = 1
            while possible < bands and frequencies[possible] <= ceiling[r]:
                possible += 1
            for b in range(bands):
                ripple[b] = (spread[b] if b < possible else 0.0) + noise[r]
                ripple[b] = larger(recorded[b] - RIPPLE_MARGIN * ripple[b], 0.0)
                parts[b] = spread[b] / (noise[r] + ripple[b])
                ripple[b] *= RIPPLE_WEIGHT
            fill(trust, bands, 0.0)
            find_trust(parts, &powers[2, r, 0], possible, trust)
            fill(scores, steps, 0.0)
            out[1, r] = -INFINITY
            if total_of(ripple, bands) > 0:
                add_responses(ripple, passed, bands, steps, scores)
                fill(parts, bands, noise[r])
                fill(variance, steps, 0.0)
                add_responses(parts, passed, bands, steps, variance)
                out[1, r] = crossing_step(scores, variance, steps)
            for b in range(bands):
                parts[b] = recorded[b] * trust[b]
            add_responses(parts, &responses[0, 0, 0], bands, steps, scores)
            for b in range(bands):
                parts[b] = recorded[b] - parts[b]
            add_responses(parts, passed, bands, steps, scores)
            out[0, r] = lowest_step(scores, steps)
    return found
