# Reads how values were recorded, for the default bandwidth: merges them, and cuts them into layers.

cdef enum:
    NO_PEER = -1

# Values are one if a few dozen operations could have rounded them apart, unless the whole sample
# is nearly that narrow.
cdef double ROUNDED_APART = 2.0 ** -44, SHARE_OF_RANGE = 2.0 ** -20
ARITHMETIC_ERROR = ROUNDED_APART
# A value becomes far over so many lengths beyond the middle half of the distinct values.
cdef double FAR_FROM = 3.0, FAR_AT = 6.0
# A value is a peer up to its mass over this share, plus so many standard deviations of that mass.
# More leeway would miss a tenth of the rows heaped on fives; less would cut the tops off peaks.
cdef double PEER_SHARE = 0.9, PEER_DEVIATIONS = 0.25
cdef double LAYER_GROWTH = 1.1  # the least ratio of a layer's top to its floor, which bounds them
cdef double SAME_LEVEL = 1 + 1e-9  # covers within this ratio are equal sums, in another order


cdef inline double ramp(double value, double low, double high) noexcept nogil:
    return clamp((value - low) / (high - low), 0.0, 1.0)


cdef inline double rounding_of(double value, double most) noexcept nogil:
    return smaller(ROUNDED_APART * fabs(value), most)


cdef inline bint all_apart(const double* x, Py_ssize_t count, double narrow) noexcept nogil:
    cdef Py_ssize_t apart = 1, i
    for i in range(1, count):
        apart += x[i] - x[i - 1] > rounding_of(x[i], narrow)
    return apart == count


cdef Py_ssize_t merge_sample(
    const double* x,
    const double* w,
    const double* squares,
    Py_ssize_t count,
    double* values,
    double* masses,
    double* own,
) noexcept nogil:
    cdef double narrow = SHARE_OF_RANGE * (x[count - 1] - x[0]), inverse
    cdef Py_ssize_t found = 0, first = 0, stop, i
    cdef bint dense
    if w == NULL and squares == NULL and all_apart(x, count, narrow):
        memcpy(values, x, count * sizeof(double))
        fill(masses, count, 1.0 / count)
        fill(own, count, 1.0 / count / count)
        return count
    while first < count:
        stop = first + 1
        while stop < count and not x[stop] - x[stop - 1] > rounding_of(x[stop], narrow):
            stop += 1
        # A long chain of small gaps is dense data.
        dense = x[stop - 1] - x[first] > rounding_of(x[first], narrow)
        for i in range(first, stop):
            if i == first or (dense and x[i] > x[i - 1]):
                values[found], masses[found], own[found] = x[i], 0.0, 0.0
                found += 1
            masses[found - 1] += 1.0 if w == NULL else w[i]
            own[found - 1] += 1.0 if squares == NULL else squares[i]
        first = stop
    inverse = 1 / total_of(masses, found)
    for i in range(found):
        # The floors keep ratios finite, whatever the spread of the weights.
        masses[i] = larger(masses[i] * inverse, 1e-140)
        own[i] = larger(own[i] * inverse * inverse, 1e-280)
    return found


def merge_values(
    const double[::1] values,
    const double[::1] masses,
    const double[::1] own,
    const int64_t[::1] offsets,
):
    """Merge ascending values that are equal but for floating-point error; absent weights are 1.

    Samples lie one after another. Return the values, Σw and Σw² in shares of each sample's Σw, and
    the new offsets.
    """
    cdef Py_ssize_t n = values.shape[0], found = 0, r
    require(n > 0 and offsets.shape[0] > 0)
    cdef const double* w = optional(masses, n)
    cdef const double* squares = optional(own, n)
    table, merged = np.empty((3, n)), np.zeros(offsets.shape[0], dtype=np.int64)
    cdef double[:, ::1] out = table
    cdef int64_t[::1] ends = merged
    cdef Segment part
    with nogil:
        for r in range(offsets.shape[0] - 1):
            part = segment(&offsets[r], n)
            if 0 < part.count <= n - found:
                found += merge_sample(
                    &values[part.start], skip(w, part.start), skip(squares, part.start),
                    part.count, &out[0, found], &out[1, found], &out[2, found],
                )
            ends[r + 1] = found
    return table[0, :found], table[1, :found], table[2, :found], merged


cdef struct Cut:
    # A sample's ascending values with their Σw and Σw², and what is found out about each.
    Py_ssize_t count
    const double* values
    const double* masses
    const double* own
    double* kept
    double* near
    double* covers
    int64_t* links  # two for each value
    # The layers, of which those beyond the room are only counted.
    Py_ssize_t room
    Py_ssize_t layers
    int64_t* owners
    double* shares
    double* widths


cdef void find_covers(Cut* cut) noexcept nogil:
    """Set `near` to each value's ordinary share, and find the level that this share covers.

    The rest is a tall stack far from the other values. Such codes as 997, 998 and 999 for missing
    answers would otherwise be each other's peers.
    """
    cdef const double* x = cut.values
    cdef const double* masses = cut.masses
    cdef const double* own = cut.own
    cdef Py_ssize_t count = cut.count, first = count // 4, middle = count - 2 * first, i
    cdef double low = x[first], span = x[count - 1 - first] - low, far
    cdef double usual = total_of(masses + first, middle) / middle
    fill(cut.near, count, 1.0)
    for i in range(0 if x[count - 1] - x[0] < (1 + FAR_FROM) * span else count):
        far = ramp(fabs((x[i] - low) / span - 0.5) - 0.5, FAR_FROM, FAR_AT)
        cut.near[i] -= far * larger(1 - larger(usual, own[i] / masses[i]) / masses[i], 0.0)
    for i in range(count):
        cut.covers[i] = PEER_DEVIATIONS * sqrt(own[i] * cut.near[i])
        cut.covers[i] += masses[i] * cut.near[i] * (1 / PEER_SHARE)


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


cdef void link_to_taller(
    const double* covers, Py_ssize_t count, int64_t* before, int64_t* after
) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(count):
        before[i] = next_peer(covers, before, i - 1, covers[i])
        j = count - 1 - i
        after[j] = next_peer(covers, after, beside(j, 1, count), covers[j])


cdef inline double width_if_covered(
    const double* x, const double* cover, double mass
) noexcept nogil:
    """Return the width of the middle of five values if the others cover its mass, or else 0.

    It then has one layer, as nearly all untied values do.
    """
    cdef double left = x[2] - x[1], right = x[3] - x[2]
    cdef double pitch = smaller(larger(left, x[1] - x[0]), larger(right, x[4] - x[3]))
    cdef double lowest = smaller(smaller(cover[0], cover[1]), smaller(cover[3], cover[4]))
    return smaller(larger(left, right), pitch) if lowest >= mass > 0 else 0.0


cdef inline void add_layer(Cut* cut, Py_ssize_t owner, double share, double width) noexcept nogil:
    if cut.layers < cut.room:
        cut.owners[cut.layers], cut.shares[cut.layers], cut.widths[cut.layers] = owner, share, width
    cut.layers += 1


cdef void cut_into_layers(Cut* cut) noexcept nogil:
    """Cut the ordinary mass of each value into layers.

    A layer's peers are the other values whose cover is above it. Its width is the wider gap in
    the tightest row of three that it forms with them, or the one gap of a sample of two values.
    Mass with too few peers makes no layer.
    """
    cdef Py_ssize_t count = cut.count, i
    cdef int64_t* before = cut.links
    cdef int64_t* after = cut.links + count
    cdef const double* x = cut.values
    cdef const double* cover = cut.covers
    cdef double level, top, width, last_width, mass
    cdef bint linked = False
    cdef Side left, right
    for i in range(count):
        mass, level, last_width = cut.masses[i] * cut.near[i], 0.0, -1.0
        width = width_if_covered(x + i - 2, cover + i - 2, mass) if 2 <= i < count - 2 else 0.0
        if width > 0:
            add_layer(cut, i, mass, width)
            continue
        left.first, right.first = beside(i, -1, count), beside(i, 1, count)
        left.second, right.second = beside(left.first, -1, count), beside(right.first, 1, count)
        while level < mass:
            if level:
                if not linked:
                    link_to_taller(cover, count, before, after)
                    linked = True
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
                add_layer(cut, i, top - level, width)
            elif 0 < cut.layers <= cut.room:
                cut.shares[cut.layers - 1] += top - level
            level, last_width = top, width
