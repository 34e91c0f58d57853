# Bins samples on periodic grids, and reduces the discrete Fourier transforms that NumPy takes of
# those grids (step 4 of docs/default-bandwidth.md).
#
# Samples lie end to end, and sample r has the entries offsets[r]:offsets[r + 1]. A transform is a
# row of complex numbers, viewed as pairs of floats.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, ROUNDER, Segment, clamp, data_or_null, fill, gaussian, larger,
#   longest_segment, require, segment, smaller, total_of

from libc.math cimport ceil

cdef double LAST_FREQUENCY = 9.0  # derived: beyond it, z⁶ exp(-z²/2) is under 1e-12 of its peak


cdef double bulk_length(
    const double* gaps, const double* masses, Py_ssize_t count, double tail_share
) noexcept nogil:
    """Sum the gaps between count + 1 values, but for those in a share of the mass at either end."""
    cdef double tail = tail_share * total_of(masses, count + 1)
    cdef double passed = masses[0]
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t last = count
    while first < last and passed < tail:
        first += 1
        passed += masses[first]
    passed = masses[last]
    while first < last and passed < tail:
        last -= 1
        passed += masses[last]
    return total_of(gaps + first, last - first)


def lay_out_grids(
    const double[::1] values,
    const int64_t[::1] offsets,
    const int64_t[::1] samples,
    const double[::1] widest_cells,
    const double[::1] reaches,
    double lower,
    double upper,
    bint periodic,
    Py_ssize_t most_cells,
    const double[::1] masses=None,
    double tail_share=0.0,
    double cheap_cells=0.0,
):
    """Choose a periodic grid for each sample whose index is listed in `samples`.

    `widest_cells` and `reaches` have an entry for every sample, in the units of the values. Gaps
    are cut to the reach, and the margin up to each bound to half of it. A sample within that margin
    of a bound is mirrored: it shares its grid with its reflection. The number of cells is a power
    of two, at least BLOCK. A sample that needs over `most_cells` winds around its grid a whole
    number of times.

    If `masses` are given, long thin tails wind around too. Beyond `cheap_cells`, a grid then needs
    only twice the length of the sample without a `tail_share` of its mass at either end.

    Return the (len(samples), 3) layouts that `bin_layers` takes, and a (len(samples), 2) array of
    the number of cells and whether the sample is mirrored.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t count = offsets.shape[0] - 1
    cdef Py_ssize_t cells, k, r, i
    require(n > 0 and widest_cells.shape[0] == reaches.shape[0] == count > 0)
    require(most_cells < 1 << 29)
    layouts = np.empty((samples.shape[0], 3))
    kinds = np.empty((samples.shape[0], 2), np.int64)
    cdef double[:, ::1] layout = layouts
    cdef int64_t[:, ::1] kind = kinds
    cdef double[::1] gaps = np.empty(longest_segment(offsets, n))
    cdef const double* w = data_or_null(masses, n)
    cdef double before, after, reach, needed, wanted, bulk, turns
    cdef const double* x
    cdef bint mirrored
    cdef Segment part
    with nogil:
        for k in range(samples.shape[0]):
            r = min(max(samples[k], 0), count - 1)
            part = segment(&offsets[r], n)
            reach = reaches[r]
            part.count = max(min(part.count, gaps.shape[0]) - 1, 0)  # the number of gaps
            x = &values[part.start]
            for i in range(part.count):
                gaps[i] = smaller(x[i + 1] - x[i], reach)
            before = x[0] - lower
            after = upper - x[part.count]
            if periodic:
                before = after = larger(before + after, 0.0) / 2
            mirrored = smaller(before, after) < reach / 2 and not periodic
            before = smaller(before, reach / 2)
            after = smaller(after, reach / 2)
            needed = (before + total_of(&gaps[0], part.count) + after) / widest_cells[r]
            needed *= 1 + mirrored
            wanted = needed
            if w != NULL and needed > cheap_cells:
                bulk = reach + bulk_length(&gaps[0], w + part.start, part.count, tail_share)
                bulk *= (1 + mirrored) / widest_cells[r]
                wanted = smaller(larger(2 * bulk, cheap_cells), needed)
            cells = BLOCK
            while cells < smaller(wanted, most_cells):
                cells *= 2
            kind[k, 0] = cells
            kind[k, 1] = mirrored
            turns = ceil(needed / cells)
            layout[k, 0] = widest_cells[r] * (needed / (cells * turns))
            layout[k, 1] = before
            layout[k, 2] = reach
    return layouts, kinds


cdef inline void bin_unit_boxes(
    double* row, int mask, const double* left_edges, const double* masses, Py_ssize_t count
) noexcept nogil:
    """Bin count ≤ BLOCK boxes, each one cell wide, linearly on a periodic `row` of mask + 1 nodes.

    `left_edges` are in cells. A box whose left edge is a fraction f past a node gives that node and
    the next two the shares (1 − f)²/2, 1/2 + f(1 − f) and f²/2 of its mass, which is the quadratic
    B-spline.
    """
    cdef double shares[BLOCK][4]
    cdef int nodes[BLOCK]
    cdef double size = mask + 1
    cdef double inverse = 1 / size
    cdef double turns, place, f
    cdef Py_ssize_t j
    for j in range(count):
        # Take away the nearest whole number of turns, and add one so that the place is positive.
        turns = (left_edges[j] * inverse + ROUNDER) - ROUNDER
        place = clamp(left_edges[j] - turns * size + size, 0.0, 2 * size)
        nodes[j] = <int>place
        f = place - nodes[j]
        shares[j][0] = 0.5 * masses[j] * (1 - f) * (1 - f)
        shares[j][1] = masses[j] * (0.5 + f * (1 - f))
        shares[j][2] = 0.5 * masses[j] * f * f
        shares[j][3] = 0
    for j in range(count):
        row[nodes[j] & mask] += shares[j][0]
        row[(nodes[j] + 1) & mask] += shares[j][1]
        row[(nodes[j] + 2) & mask] += shares[j][2]


cdef void bin_sample(
    const double* x,
    const double* masses,
    const double* widths,
    Py_ssize_t n,
    const double* layout,
    int cells,
    double* recorded,
    double* spread,
) noexcept nogil:
    """Bin one sample's n layers on a periodic grid of `cells` nodes, as `bin_layers` describes.

    `recorded` gets each layer as a box one cell wide. Unless it is NULL, `spread` gets each as a
    box of the layer's own width, or of one cell if that is wider.
    """
    cdef double places[BLOCK]
    cdef double edges[BLOCK]
    cdef double half_widths[BLOCK]
    cdef double steps[BLOCK]
    cdef double inverse = 1 / layout[0]
    cdef double place = layout[1] * inverse
    cdef double widest_gap = layout[2]
    cdef double level = 0
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t count, j
    cdef int side
    fill(recorded, cells, 0.0)
    fill(spread, 0 if spread == NULL else cells, 0.0)
    while start < n:
        count = min(<Py_ssize_t>BLOCK, n - start)
        for j in range(count):
            place += smaller(x[start + j] - x[max(start + j - 1, 0)], widest_gap) * inverse
            places[j] = place
        for j in range(count):
            edges[j] = places[j] - 0.5
            half_widths[j] = larger(widths[start + j] * inverse, 1.0) / 2
        bin_unit_boxes(recorded, cells - 1, edges, masses + start, count)
        # A wide box is the running sum of a step up at its left edge (side = −1) and a step down
        # at its right edge (side = 1). The loop is empty if there is no `spread`.
        for side in range(-1, -1 if spread == NULL else 2, 2):
            for j in range(count):
                edges[j] = places[j] + side * half_widths[j]
                steps[j] = -side * masses[start + j] / (2 * half_widths[j])
            bin_unit_boxes(spread, cells - 1, edges, steps, count)
        start += BLOCK
    for j in range(0 if spread == NULL else cells):
        level += spread[j]
        spread[j] = level


def bin_layers(
    const double[::1] values,
    const double[::1] masses,
    const double[::1] widths,
    const int64_t[::1] offsets,
    const int64_t[::1] samples,
    const double[:, ::1] layouts,
    double[:, :, ::1] out,
):
    """Bin the layers of the listed `samples` on periodic grids, whose length is a power of two.

    layouts[k] holds the width of a cell, the distance of the first value from node 0, and the
    length to which wider gaps are cut. `out` has the shape (1 or 2, len(samples), cells). out[0, k]
    gets each layer as a box one cell wide. Any out[1, k] gets each layer as a box of its own width,
    and is right only up to an added constant.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t cells = out.shape[2]
    cdef Py_ssize_t k
    require(masses.shape[0] == widths.shape[0] == n > 0 and offsets.shape[0] > 1)
    require(0 < out.shape[0] <= 2 and out.shape[1] == samples.shape[0] == layouts.shape[0])
    require(layouts.shape[1] == 3 and 0 < cells < 1 << 29 and cells & (cells - 1) == 0)
    cdef Segment part
    with nogil:
        for k in range(samples.shape[0]):
            part = segment(&offsets[min(max(samples[k], 0), offsets.shape[0] - 2)], n)
            bin_sample(
                &values[part.start], &masses[part.start], &widths[part.start], part.count,
                &layouts[k, 0], <int>cells, &out[0, k, 0],
                &out[1, k, 0] if out.shape[0] == 2 else NULL,
            )


def band_powers(
    const double[:, :, ::1] transforms,
    bint real,
    const double[::1] squared_weights,
    const int64_t[::1] edges,
    const double[::1] harmonics,
    const double[::1] factors,
):
    """Return the powers of two transforms in bands, and the independent frequencies in each band.

    `transforms` has the shape (2, samples, 2·harmonics), and the result (3, samples, bands). For a
    row z of transforms[0] or transforms[1], the power in band b is Σ factors[k]·|z[k]|²/Σw² over
    edges[b] ≤ k < edges[b + 1], where `squared_weights` holds each sample's Σw². If `real`,
    2·Re(z)² stands for |z|², since the real part holds half of the noise.

    Noise is correlated over Σ|φ|² adjacent harmonics, where φ is the characteristic function. With
    Q for the second power and n for the effective size, |φ|² is estimated by max(Q − 1, 0)/n, and
    summed over both signs of the frequency up to the band. That sum, or 1 if it is less, divides
    the band's number of `harmonics`.
    """
    cdef Py_ssize_t count = squared_weights.shape[0]
    cdef Py_ssize_t bands = harmonics.shape[0]
    cdef Py_ssize_t n = factors.shape[0]
    require(transforms.shape[0] == 2 and transforms.shape[1] == count)
    require(0 < 2 * n <= transforms.shape[2] and edges.shape[0] == bands + 1)
    result = np.empty((3, count, bands))
    cdef double[:, :, ::1] out = result
    cdef double[::1] powers = np.empty(n)
    cdef double imaginary = 0 if real else 1
    cdef double total, effective_size, correlated
    cdef Py_ssize_t kind, r, b, k
    cdef const double* z
    cdef Segment band
    with nogil:
        for r in range(count):
            for kind in range(2):
                z = &transforms[kind, r, 0]
                for k in range(n):
                    powers[k] = (z[2 * k] ** 2 + imaginary * z[2 * k + 1] ** 2) * factors[k]
                for b in range(bands):
                    band = segment(&edges[b], n)
                    total = 0.0
                    for k in range(band.start, band.start + band.count):
                        total += powers[k]
                    out[kind, r, b] = total * ((1 + real) / squared_weights[r])
            effective_size = transforms[1, r, 0] ** 2 / squared_weights[r]
            correlated = 0.0
            for b in range(bands):
                correlated += larger(out[1, r, b] - 1, 0.0) * harmonics[b] * (2 / effective_size)
                out[2, r, b] = harmonics[b] / larger(correlated, 1.0)
    return result


def spectrum_sums(const double[:, ::1] powers, const double[::1] steps, int order):
    """Return Σₖ powers[r, k]·z^order·exp(−z²/2) for each row r, with z = k·steps[r].

    The order is 4 or 6. A step that is NaN gives NaN, and takes no time.
    """
    cdef Py_ssize_t r
    cdef int k, count
    cdef double square, step
    require(steps.shape[0] == powers.shape[0] and 0 < powers.shape[1] < 1 << 30)
    require(order in (4, 6))
    result = np.full(steps.shape[0], NAN)
    cdef double[::1] out = result
    cdef double[::1] terms = np.empty(powers.shape[1])
    with nogil:
        for r in range(steps.shape[0]):
            step = steps[r]
            if step > 0:
                count = <int>smaller(LAST_FREQUENCY / step + 1, powers.shape[1])
                for k in range(count):
                    square = (k * step) ** 2
                    terms[k] = powers[r, k] * gaussian(square) * square * square
                    terms[k] *= square if order == 6 else 1.0
                out[r] = total_of(&terms[0], count)
    return result
