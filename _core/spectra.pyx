# Lays the samples of a `LayerTable` on circles, and reads the spectra that NumPy takes of those.
# A spectrum is a row of complex numbers, seen as pairs of floats.

from libc.math cimport M_PI, ceil

cdef enum:
    FEWEST_CELLS = 1 << 7
    MOST_CELLS = 1 << 17  # a longer sample winds around its circle

cdef double LAST_FREQUENCY = 9.0  # beyond which z⁶ times the bell is 1e-13 of its peak


def size_circles(
    LayerTable table not None,
    const int64_t[::1] samples,
    const double[:, ::1] bounds,
    bint periodic,
    const double[::1] coarsest,
    const double[::1] reach,
):
    """Return each chosen sample's kind of circle; and its cell, first place and reach.

    The kind is the number of cells, plus 1 if the sample shares the circle with its mirror image.
    """
    require(bounds.shape[0] == 2 and bounds.shape[1] == table.count)
    require(coarsest.shape[0] == reach.shape[0] == table.count)
    kinds, layouts = np.zeros(samples.shape[0], dtype=np.int64), np.empty((samples.shape[0], 3))
    cdef int64_t[::1] kind = kinds
    cdef double[:, ::1] layout = layouts
    cdef double[::1] gaps = np.empty(table.stack_room)
    cdef double before, after, length, widest
    cdef Py_ssize_t cells, k, r, i
    cdef bint mirrored
    cdef Sheet stacks
    with nogil:
        for k in range(samples.shape[0]):
            r = min(max(samples[k], 0), table.count - 1)
            stacks, widest = table.sheet(True, r), reach[r]
            before, after = table.rows[r].first - bounds[0, r], bounds[1, r] - table.rows[r].last
            mirrored = smaller(before, after) < widest / 2 and not periodic
            if periodic:
                before = after = (before + after) / 2
            before, after = smaller(before, widest / 2), smaller(after, widest / 2)
            for i in range(stacks.count - 1):
                gaps[i] = smaller(stacks.values[i + 1] - stacks.values[i], widest)
            length = before + total_of(&gaps[0], max(stacks.count - 1, 0))
            length = (length / coarsest[r] + after / coarsest[r]) * (1 + mirrored)
            cells = FEWEST_CELLS
            while cells < smaller(length, MOST_CELLS):
                cells *= 2
            kind[k] = cells + mirrored
            layout[k, 0] = coarsest[r] / (cells * ceil(length / cells) / length)
            layout[k, 1], layout[k, 2] = before, widest
    return kinds, layouts


cdef inline void add_tents(
    double* row, int mask, const double* places, const double* heights, Py_ssize_t count
) noexcept nogil:
    """Bin boxes one cell wide that start at up to BLOCK places, on a circle of mask + 1 nodes."""
    cdef double shares[BLOCK][4]
    cdef int nodes[BLOCK]
    cdef double turns, place, part, size = mask + 1, inverse = 1 / size
    cdef Py_ssize_t j
    for j in range(count):
        turns = (places[j] * inverse + ROUNDER) - ROUNDER
        place = clamp(places[j] - turns * size + size, 0.0, 2 * size)
        nodes[j] = <int>place
        part = place - nodes[j]
        shares[j][0] = 0.5 * heights[j] * (1 - part) * (1 - part)
        shares[j][1] = heights[j] * (0.5 + part * (1 - part))
        shares[j][2] = 0.5 * heights[j] * part * part
        shares[j][3] = 0
    for j in range(count):
        row[nodes[j] & mask] += shares[j][0]
        row[(nodes[j] + 1) & mask] += shares[j][1]
        row[(nodes[j] + 2) & mask] += shares[j][2]


cdef void spread_sample(
    const Sheet* layers, const double* layout, int size, double* recorded, double* spread
) noexcept nogil:
    cdef double places[BLOCK]
    cdef double edges[BLOCK]
    cdef double halves[BLOCK]
    cdef double steps[BLOCK]
    cdef double inverse = 1 / layout[0], place = layout[1] * inverse, reach = layout[2], level = 0
    cdef const double* x = layers.values
    cdef Py_ssize_t start = 0, count, j
    cdef int side
    fill(recorded, size, 0.0)
    fill(spread, 0 if spread == NULL else size, 0.0)
    while start < layers.count:
        count = min(<Py_ssize_t>BLOCK, layers.count - start)
        for j in range(count):
            place += smaller(x[start + j] - x[max(start + j - 1, 0)], reach) * inverse
            places[j] = place
        for j in range(count):
            edges[j] = places[j] - 0.5
            halves[j] = larger(layers.widths[start + j] * inverse, 1.0) / 2
        add_tents(recorded, size - 1, edges, layers.masses + start, count)
        # A wide box is the running sum of a step up and a step down.
        for side in range(-1, -1 if spread == NULL else 2, 2):
            for j in range(count):
                edges[j] = places[j] + side * halves[j]
                steps[j] = -side * layers.masses[start + j] / (2 * halves[j])
            add_tents(spread, size - 1, edges, steps, count)
        start += BLOCK
    for j in range(0 if spread == NULL else size):
        level += spread[j]
        spread[j] = level


def spread_layers(
    LayerTable table not None,
    const int64_t[::1] samples,
    const double[:, ::1] layouts,
    double[:, :, ::1] out,
):
    """Bin some samples on their circles: each layer over one cell, and over its width if wider.

    The circles are the rows of out[0] and any out[1], whose length is a power of two. They are
    right only up to a constant.
    """
    cdef Py_ssize_t size = out.shape[2], k
    require(0 < out.shape[0] <= 2 and out.shape[1] == samples.shape[0] == layouts.shape[0])
    require(layouts.shape[1] == 3 and 0 < size <= MOST_CELLS and size & (size - 1) == 0)
    cdef Sheet layers
    cdef double* spread
    with nogil:
        for k in range(samples.shape[0]):
            layers = table.sheet(False, samples[k])
            spread = &out[1, k, 0] if out.shape[0] == 2 else NULL
            spread_sample(&layers, &layouts[k, 0], <int>size, &out[0, k, 0], spread)


def band_powers(
    double[:, :, ::1] spectra,
    bint mirrored,
    const double[::1] sizes,
    const int64_t[::1] edges,
    const double[::1] harmonics,
    const double[::1] sharpening,
):
    """Return both spectra's powers in bands, and how many independent frequencies each band holds.

    The spectra get a mass of 1, and if mirrored they lose their imaginary parts.
    """
    cdef Py_ssize_t count = spectra.shape[1], bands = harmonics.shape[0], n = sharpening.shape[0]
    require(spectra.shape[0] == 2 and 0 < 2 * n <= spectra.shape[2] and sizes.shape[0] == count)
    require(edges.shape[0] == bands + 1)
    found = np.empty((3, count, bands))
    cdef double[:, :, ::1] out = found
    cdef double[::1] powers = np.empty(n)
    cdef Py_ssize_t side, r, b, k
    cdef double filled, total
    cdef double* z
    cdef Segment part
    with nogil:
        for r in range(count):
            for side in range(2):
                z = &spectra[side, r, 0]
                z[0], z[1] = 1, 0
                for k in range(n if mirrored else 0):
                    z[2 * k + 1] = 0
                for k in range(n):
                    powers[k] = (z[2 * k] ** 2 + z[2 * k + 1] ** 2) * sharpening[k]
                for b in range(bands):
                    part, total = segment(&edges[b], n), 0.0
                    for k in range(part.start, part.start + part.count):
                        total += powers[k]
                    out[side, r, b] = total * (1 + mirrored) * sizes[r]
            # Noise is correlated across as many harmonics as the density's own power fills.
            filled = 0
            for b in range(bands):
                filled += larger(out[1, r, b] - 1, 0.0) * harmonics[b]
                out[2, r, b] = harmonics[b] / larger(2 * filled / sizes[r], 1.0)
    return found


def smooth_spectra(const double[:, ::1] spectra, const double[::1] h, double[:, ::1] out):
    """Multiply the lowest harmonics of whole spectra by the transform of a Gaussian, h in cells."""
    cdef Py_ssize_t n = out.shape[1] // 2, r
    cdef int k
    cdef double step, response
    require(spectra.shape[0] == h.shape[0] == out.shape[0])
    require(2 < out.shape[1] <= spectra.shape[1] and n <= MOST_CELLS)
    with nogil:
        for r in range(h.shape[0]):
            step = h[r] * 2 * M_PI / (spectra.shape[1] - 2)
            for k in range(n):
                response = bell((k * step) ** 2)
                out[r, 2 * k] = spectra[r, 2 * k] * response
                out[r, 2 * k + 1] = spectra[r, 2 * k + 1] * response


def spectrum_sums(const double[:, ::1] powers, const double[::1] steps, int order):
    """Return the sum over k of powers[r, k] * z**order * bell(z²), for z = k * steps[r].

    The order is 4 or 6. A step that is NaN gives NaN, and takes no time.
    """
    cdef Py_ssize_t r
    cdef int k, count
    cdef double square, step
    require(steps.shape[0] == powers.shape[0] and 0 < powers.shape[1] <= MOST_CELLS)
    require(order in (4, 6))
    found = np.full(steps.shape[0], NAN)
    cdef double[::1] out = found
    cdef double[::1] terms = np.empty(powers.shape[1])
    with nogil:
        for r in range(steps.shape[0]):
            step = steps[r]
            if step > 0:
                count = <int>smaller(LAST_FREQUENCY / step + 1, powers.shape[1])
                for k in range(count):
                    square = (k * step) ** 2
                    terms[k] = powers[r, k] * bell(square) * square * square
                    terms[k] *= square if order == 6 else 1.0
                out[r] = total_of(&terms[0], count)
    return found


cdef Py_ssize_t turning_points(const double* curve, Py_ssize_t n, double* turns) noexcept nogil:
    """Write a curve's ends and the values at which it turns, none below 0; return their number."""
    cdef Py_ssize_t found = 1, i
    turns[0] = curve[0]
    for i in range(1, n - 1):
        turns[found] = curve[i]
        found += (curve[i] > curve[i - 1]) != (curve[i + 1] > curve[i])
    turns[found] = curve[n - 1]
    for i in range(found + 1):
        turns[i] = larger(turns[i], 0.0)
    return found + 1


cdef double teeth_among(
    const double* turns, Py_ssize_t n, double rise, double root_rise
) noexcept nogil:
    cdef double turn = turns[0], direction = 1, count = 0
    cdef Py_ssize_t i
    for i in range(n):
        if direction * (turns[i] - turn) < 0:
            turn = turns[i]
        elif fabs(turns[i] - turn) > rise and fabs(sqrt(turns[i]) - sqrt(turn)) > root_rise:
            count += direction > 0
            turn, direction = turns[i], -direction
    return count


def count_teeth(
    const double[:, ::1] curves, Py_ssize_t n, const double[::1] noise, const double[:, ::1] tests
):
    """For each test, count the peaks that pass it among the first n values of each curve.

    A test is a share of the curve's height by which a peak must rise and fall, and a multiple of
    `noise` by which its square root must.
    """
    cdef Py_ssize_t r, k, found
    require(noise.shape[0] == curves.shape[0] and 1 < n <= curves.shape[1] and tests.shape[1] == 2)
    counts = np.empty((tests.shape[0], curves.shape[0]))
    cdef double[:, ::1] out = counts
    cdef double[::1] turns = np.empty(n)
    cdef double height
    with nogil:
        for r in range(curves.shape[0]):
            found, height = turning_points(&curves[r, 0], n, &turns[0]), 0.0
            for k in range(found):
                height = larger(turns[k], height)
            for k in range(tests.shape[0]):
                out[k, r] = teeth_among(
                    &turns[0], found, tests[k, 0] * height, tests[k, 1] * noise[r]
                )
    return counts
