# The loops of the default bandwidth. Each takes many samples, one after another, with `offsets`.

cdef enum:
    NO_PEER = -1

cdef extern from *:
    """
    #define LAYER_GROWTH 1.1
    #define SAME_LEVEL (1 + 1e-9)
    """
    const double LAYER_GROWTH  # the least ratio of a layer's top to its floor, which bounds them
    const double SAME_LEVEL  # covers within this ratio are equal sums, rounded in another order


cdef inline Py_ssize_t next_peer(
    const double* covers, const int64_t* taller, Py_ssize_t j, double level
) noexcept nogil:
    """Follow `taller` from j to the first value that covers more than `level`."""
    while j != NO_PEER and covers[j] <= level:
        j = taller[j]
    return j


cdef struct Side:
    # The two nearest peers in one direction.
    Py_ssize_t first
    Py_ssize_t second


cdef inline Py_ssize_t beside(Py_ssize_t j, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    return j + step if j != NO_PEER and 0 <= j + step < count else NO_PEER


cdef inline void raise_side(
    Side* side,
    const double* covers,
    const int64_t* taller,
    Py_ssize_t step,
    Py_ssize_t count,
    double level,
) noexcept nogil:
    if side.first != NO_PEER and covers[side.first] <= level:
        side.first = next_peer(covers, taller, side.second, level)
        side.second = beside(side.first, step, count)
    side.second = next_peer(covers, taller, side.second, level)


cdef inline double distance_to(const double* x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return INFINITY if j == NO_PEER else fabs(x[i] - x[j])


cdef inline double pitch_on(const double* x, Py_ssize_t i, Side side) noexcept nogil:
    """Return the wider gap in the row of three that i forms with its peers on one side."""
    if side.second == NO_PEER:
        return INFINITY
    return larger(distance_to(x, i, side.first), distance_to(x, side.first, side.second))


cdef inline double cover_of(const double* covers, Py_ssize_t j) noexcept nogil:
    return INFINITY if j == NO_PEER else covers[j]


def peer_layers(
    const double[::1] values,
    const double[::1] masses,
    const double[::1] covers,
    const int64_t[::1] offsets,
    int64_t[::1] owners,
    double[::1] shares,
    double[::1] widths,
):
    """Cut the mass of each ascending value into layers, and return how many there are.

    A layer's peers are the other values whose cover is above it. Its width is the wider gap in
    the tightest row of three that it forms with them, or the one gap of a sample of two values.
    Mass with too few peers makes no layer. Layers beyond the outputs' length are only counted.
    """
    cdef Py_ssize_t n = values.shape[0], room = owners.shape[0], found = 0, r, i, j, start, count
    require(masses.shape[0] == covers.shape[0] == n > 0)
    require(shares.shape[0] == widths.shape[0] == room)
    cdef int64_t[::1] links = np.empty(2 * n, dtype=np.int64)
    cdef int64_t* before = &links[0]
    cdef int64_t* after = &links[n]
    cdef const double* x
    cdef const double* cover
    cdef double level, top, width, last_width, mass
    cdef Side left, right
    with nogil:
        for r in range(offsets.shape[0] - 1):
            start = min(max(offsets[r], 0), n - 1)
            count = min(max(offsets[r + 1], 0), n) - start
            x, cover = &values[start], &covers[start]
            for i in range(count):
                before[i] = next_peer(cover, before, i - 1, cover[i])
                j = count - 1 - i
                after[j] = next_peer(cover, after, beside(j, 1, count), cover[j])
            for i in range(count):
                mass, level, last_width = masses[start + i], 0.0, -1.0
                left.first, right.first = beside(i, -1, count), beside(i, 1, count)
                left.second = beside(left.first, -1, count)
                right.second = beside(right.first, 1, count)
                while level < mass:
                    raise_side(&left, cover, before, -1, count, SAME_LEVEL * level)
                    raise_side(&right, cover, after, 1, count, SAME_LEVEL * level)
                    width = larger(distance_to(x, i, left.first), distance_to(x, i, right.first))
                    width = smaller(width, smaller(pitch_on(x, i, left), pitch_on(x, i, right)))
                    if count == 2:
                        width = distance_to(x, i, max(left.first, right.first))
                    top = smaller(
                        smaller(cover_of(cover, left.first), cover_of(cover, left.second)),
                        smaller(cover_of(cover, right.first), cover_of(cover, right.second)),
                    )
                    top = smaller(larger(top, LAYER_GROWTH * level), mass)
                    if not (width < INFINITY and top > level):
                        break
                    if width != last_width:
                        found += 1
                        if found <= room:
                            owners[found - 1], shares[found - 1] = start + i, 0.0
                            widths[found - 1] = width
                    if 0 < found <= room:
                        shares[found - 1] += top - level
                    level, last_width = top, width
    return found


cdef inline void add_step(double* steps, int64_t mask, double place, double height) noexcept nogil:
    """Add the differences of a linearly binned step, on a circle of mask + 1 nodes."""
    cdef double shifted = clamp(place, -1e12, 1e12)
    cdef int64_t node = <int64_t>shifted - (shifted < 0)
    cdef double part = shifted - node
    steps[node & mask] += 0.5 * height * (1 - part) * (1 - part)
    steps[(node + 1) & mask] += height * (0.5 + part * (1 - part))
    steps[(node + 2) & mask] += 0.5 * height * part * part


def spread_boxes(
    const double[::1] places,
    const double[::1] masses,
    const double[::1] widths,
    const int64_t[::1] offsets,
    double[:, ::1] out,
):
    """Spread each mass evenly over its width, at least 1, and bin it on its sample's circle.

    The circles are the rows of `out`, of a length that is a power of two. Each is right only
    up to a constant.
    """
    cdef Py_ssize_t n = places.shape[0], size = out.shape[1], r, i
    require(masses.shape[0] == n and offsets.shape[0] == out.shape[0] + 1)
    require(size > 0 and size & (size - 1) == 0)
    cdef const double* given = optional(widths, n)
    cdef double* row
    cdef double width
    with nogil:
        for r in range(out.shape[0]):
            row = &out[r, 0]
            fill(row, size, 0.0)
            for i in range(max(offsets[r], 0), min(offsets[r + 1], n)):
                width = 1.0 if given == NULL else larger(given[i], 1.0)
                add_step(row, size - 1, places[i] - 0.5 * width, masses[i] / width)
                add_step(row, size - 1, places[i] + 0.5 * width, -masses[i] / width)
            for i in range(1, size):
                row[i] += row[i - 1]


def count_teeth(
    const double[:, ::1] curves, const double[::1] rises, const double[::1] root_rises
):
    """Count each curve's peaks that rise and fall by more than `rises`.

    The square root of the curve must also move by more than `root_rises`.
    """
    cdef Py_ssize_t r, i
    require(rises.shape[0] == root_rises.shape[0] == curves.shape[0] and curves.shape[1] > 0)
    counts = np.zeros(curves.shape[0])
    cdef double[::1] out = counts
    cdef double turn, value, direction
    with nogil:
        for r in range(curves.shape[0]):
            turn, direction = larger(curves[r, 0], 0.0), 1.0
            for i in range(curves.shape[1]):
                value = larger(curves[r, i], 0.0)
                if direction * (value - turn) < 0:
                    turn = value
                elif (
                    fabs(value - turn) > rises[r] and fabs(sqrt(value) - sqrt(turn)) > root_rises[r]
                ):
                    out[r] += direction > 0
                    turn, direction = value, -direction
    return counts
