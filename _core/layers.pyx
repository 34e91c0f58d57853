# Cuts the mass at each distinct value into layers, and finds the width of each layer (step 2 of
# docs/default-bandwidth.md).
#
# Picture the masses as a bar chart. A value's ceiling is `growth` times its mass, a little above
# its bar. At a given level, the neighbours of a value are the other values whose ceilings are above
# that level. A layer is the part of a bar between two levels at which its nearest neighbours
# change.
#
# Samples lie end to end, and sample r has the entries offsets[r]:offsets[r + 1]. For each value,
# `masses` holds Σw and `squared_weights` Σw² over the observations there.
#
# It uses these names from other files:
# - vector_math.pyx: Segment, data_or_null, larger, longest_segment, require, segment, smaller

cdef enum:
    NO_NEIGHBOUR = -1  # in place of an index


cdef struct Neighbours:
    # The indices of the two nearest neighbours on one side of a value.
    Py_ssize_t first
    Py_ssize_t second


cdef inline Py_ssize_t next_neighbour(
    const double* ceilings, const int64_t* links, Py_ssize_t j, double level
) noexcept nogil:
    """Follow the links from j to the first value, j included, whose ceiling is above `level`."""
    while j != NO_NEIGHBOUR and ceilings[j] <= level:
        j = links[j]
    return j


cdef inline Py_ssize_t adjacent(Py_ssize_t j, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    """Return j + step, or NO_NEIGHBOUR if j is that or the result is not in range(count)."""
    return j + step if j != NO_NEIGHBOUR and 0 <= j + step < count else NO_NEIGHBOUR


cdef inline void raise_neighbours(
    Neighbours* side,
    const double* ceilings,
    const int64_t* links,
    Py_ssize_t step,
    Py_ssize_t count,
    double level,
) noexcept nogil:
    """Replace the neighbours on one side, whose direction is `step`, by those at a higher level."""
    if side.first != NO_NEIGHBOUR and ceilings[side.first] <= level:
        side.first = next_neighbour(ceilings, links, side.second, level)
        side.second = adjacent(side.first, step, count)
    side.second = next_neighbour(ceilings, links, side.second, level)


cdef inline double distance_to(const double* x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Return |x[i] − x[j]|, or infinity if j is NO_NEIGHBOUR."""
    return INFINITY if j == NO_NEIGHBOUR else fabs(x[i] - x[j])


cdef inline double wider_gap(const double* x, Py_ssize_t i, Neighbours side) noexcept nogil:
    """Return the wider of the two gaps between value i and its two neighbours on one side."""
    if side.second == NO_NEIGHBOUR:
        return INFINITY
    return larger(distance_to(x, i, side.first), distance_to(x, side.first, side.second))


cdef inline double ceiling_of(const double* ceilings, Py_ssize_t j) noexcept nogil:
    """Return the ceiling of value j, or infinity if j is NO_NEIGHBOUR."""
    return INFINITY if j == NO_NEIGHBOUR else ceilings[j]


cdef void link_to_higher(
    const double* ceilings, Py_ssize_t count, int64_t* before, int64_t* after
) noexcept nogil:
    """Set before[i] and after[i] to the nearest value on that side with a higher ceiling than i."""
    cdef Py_ssize_t i, j
    for i in range(count):
        before[i] = next_neighbour(ceilings, before, i - 1, ceilings[i])
        j = count - 1 - i
        after[j] = next_neighbour(ceilings, after, adjacent(j, 1, count), ceilings[j])


cdef inline double single_layer_width(
    const double* x, const double* ceilings, double mass
) noexcept nogil:
    """Return the width of x[2], if the ceilings of the four values around it all reach its `mass`.

    It then has a single layer, as nearly all untied values do. Otherwise return 0.
    """
    cdef double left = x[2] - x[1]
    cdef double right = x[3] - x[2]
    cdef double one_sided = smaller(larger(left, x[1] - x[0]), larger(right, x[4] - x[3]))
    cdef double lowest = smaller(
        smaller(ceilings[0], ceilings[1]), smaller(ceilings[3], ceilings[4])
    )
    return smaller(larger(left, right), one_sided) if lowest >= mass > 0 else 0.0


cdef struct LayerList:
    # Each array has `room` entries. Layers beyond that are counted, but not stored.
    Py_ssize_t room
    Py_ssize_t count
    int64_t* owners  # the index of each layer's value
    double* values
    double* masses
    double* widths


cdef inline void add_layer(
    LayerList* layers, Py_ssize_t owner, double value, double mass, double width
) noexcept nogil:
    """Append a layer to the list if there is room, and count it in any case."""
    if layers.count < layers.room:
        layers.owners[layers.count] = owner
        layers.values[layers.count] = value
        layers.masses[layers.count] = mass
        layers.widths[layers.count] = width
    layers.count += 1


cdef void cut_sample(
    const double* x,
    const double* masses,
    const double* ceilings,
    Segment part,
    double growth,
    int64_t* links,
    LayerList* layers,
) noexcept nogil:
    """Append the layers of one sample to `layers`, as `cut_into_layers` describes.

    `x`, `masses` and `ceilings` start at the sample and have part.count entries. `links` is scratch
    space for twice as many. Each value is cut from level 0 upward, and successive layers of equal
    width are joined.
    """
    cdef Py_ssize_t count = part.count
    cdef Py_ssize_t i
    cdef int64_t* before = links
    cdef int64_t* after = links + count
    cdef double level, top, width, last_width, mass
    cdef bint linked = False
    cdef Neighbours left, right
    for i in range(count):
        mass = masses[i]
        level = 0.0
        last_width = -1.0
        width = 0.0
        if 2 <= i < count - 2:
            width = single_layer_width(x + i - 2, ceilings + i - 2, mass)
        if width > 0:
            add_layer(layers, part.start + i, x[i], mass, width)
            continue
        left.first = adjacent(i, -1, count)
        right.first = adjacent(i, 1, count)
        left.second = adjacent(left.first, -1, count)
        right.second = adjacent(right.first, 1, count)
        while level < mass:
            if level:
                if not linked:
                    link_to_higher(ceilings, count, before, after)
                    linked = True
                # The margin joins ceilings that are equal sums, added in another order.
                raise_neighbours(&left, ceilings, before, -1, count, level * (1 + 1e-9))
                raise_neighbours(&right, ceilings, after, 1, count, level * (1 + 1e-9))
            # The value is the middle, the last or the first of three. Take the tightest of these.
            width = larger(distance_to(x, i, left.first), distance_to(x, i, right.first))
            width = smaller(width, smaller(wider_gap(x, i, left), wider_gap(x, i, right)))
            if count == 2:  # a sample of two values has only the gap between them
                width = distance_to(x, i, max(left.first, right.first))
            # The layer ends where the first of the four neighbours drops out.
            top = smaller(
                smaller(ceiling_of(ceilings, left.first), ceiling_of(ceilings, left.second)),
                smaller(ceiling_of(ceilings, right.first), ceiling_of(ceilings, right.second)),
            )
            top = smaller(larger(top, growth * level), mass)
            if not (width < INFINITY and top > level):
                break
            if width != last_width:
                add_layer(layers, part.start + i, x[i], top - level, width)
            elif 0 < layers.count <= layers.room:
                layers.masses[layers.count - 1] += top - level
            level = top
            last_width = width


def cut_into_layers(
    const double[::1] values,
    const double[::1] masses,
    const int64_t[::1] offsets,
    double growth,
    const double[::1] margins=None,
    Py_ssize_t room=0,
):
    """Cut the (n,) masses of each sample's ascending, distinct values into layers.

    A value and its neighbours form up to three triples of successive values. A layer's width is the
    least, over these, of the wider gap in the triple. Mass that has too few neighbours for a triple
    is in no layer. Each layer but a value's highest ends at `growth` times its starting level or
    above, which bounds their number. Any (n,) `margins` are the least by which the ceilings exceed
    the masses.

    Return a table of shape (4, room), the index of each layer's value, and the layers' offsets. The
    table has a column for each layer, and some spare ones. Its rows hold the values, masses,
    weights and widths, of which `compact_layers` fills in the weights. If `room` proves too small,
    the function calls itself with enough.
    """
    cdef Py_ssize_t n = values.shape[0]
    cdef Py_ssize_t longest = longest_segment(offsets, n)
    cdef Py_ssize_t r, i
    require(masses.shape[0] == n > 0 and offsets.shape[0] > 1 and growth > 1)
    cdef const double* margin = data_or_null(margins, n)
    # Only ties and bins make more layers than values, and few if they have margins.
    room = max(room, n + (n if margin == NULL else n // 8) + 256)
    # One large block is reused by the allocator, where several would be returned to the system.
    block = np.empty((5, room))
    table = block[:4]
    indices = block[4].view(np.int64)
    new_offsets = np.zeros(offsets.shape[0], dtype=np.int64)
    cdef int64_t[::1] owners = indices
    cdef int64_t[::1] ends = new_offsets
    cdef double[:, ::1] out = table
    cdef double[::1] scratch = np.empty(3 * longest)
    cdef double* ceilings = &scratch[0]
    cdef LayerList layers = LayerList(room, 0, &owners[0], &out[0, 0], &out[1, 0], &out[3, 0])
    cdef Segment part
    with nogil:
        for r in range(offsets.shape[0] - 1):
            part = segment(&offsets[r], n)
            part.count = min(part.count, longest)
            for i in range(part.count):
                ceilings[i] = growth * masses[part.start + i]
            for i in range(0 if margin == NULL else part.count):
                ceilings[i] = larger(masses[part.start + i] + margin[part.start + i], ceilings[i])
            cut_sample(
                &values[part.start], &masses[part.start], ceilings, part, growth,
                <int64_t*>(ceilings + longest), &layers,
            )
            ends[r + 1] = layers.count
    if layers.count > room:
        return cut_into_layers(values, masses, offsets, growth, margins, layers.count)
    return table, indices[: layers.count], new_offsets


cdef inline double weight_when_thinned(
    double mass, double squared_weights, double share
) noexcept nogil:
    """Return the weight of one observation at a value, if only a `share` of its mass stays.

    Before thinning that weight is Σw²/Σw. Thinning drops tied observations until one is left, and
    then lightens that one, so the result is min(weight, share·max(mass, weight)).
    """
    cdef double weight = squared_weights / mass
    return smaller(weight, share * larger(mass, weight))


def weights_when_thinned(
    const double[::1] masses, const double[::1] squared_weights, const double[::1] shares
):
    """Return `weight_when_thinned` for each entry of three arrays of shape (n,)."""
    require(masses.shape[0] == squared_weights.shape[0] == shares.shape[0])
    result = np.empty(masses.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    for i in range(masses.shape[0]):
        out[i] = weight_when_thinned(masses[i], squared_weights[i], shares[i])
    return result


def compact_layers(
    double[:, ::1] table,
    const int64_t[::1] owners,
    int64_t[::1] offsets,
    const double[::1] masses,
    const double[::1] squared_weights,
):
    """Drop the layers of `cut_into_layers` whose mass has been set to 0, and fill in the weights.

    `table`, `owners` and `offsets` are its results, and the table and the offsets are changed in
    place. `masses` and `squared_weights` have an entry for each of the n values. Return the share
    of each value's mass that is still in layers, of shape (n,).
    """
    cdef Py_ssize_t n = masses.shape[0]
    cdef Py_ssize_t count = owners.shape[0]
    cdef Py_ssize_t n_left = 0
    cdef Py_ssize_t r, k, i
    require(squared_weights.shape[0] == n > 0)
    require(table.shape[0] == 4 and table.shape[1] >= count > 0)
    require(offsets.shape[0] > 0)
    remaining = np.zeros(n)
    cdef double[::1] shares = remaining
    cdef double mass
    cdef Segment part
    with nogil:
        for k in range(count):
            shares[min(max(owners[k], 0), n - 1)] += table[1, k]
        for i in range(n):
            shares[i] /= masses[i]
        for r in range(offsets.shape[0] - 1):
            part = segment(&offsets[r], count)
            offsets[r] = n_left
            for k in range(part.start, part.start + min(part.count, count - n_left)):
                i = min(max(owners[k], 0), n - 1)
                mass = table[1, k]
                table[0, n_left] = table[0, k]
                table[1, n_left] = mass
                table[2, n_left] = weight_when_thinned(masses[i], squared_weights[i], shares[i])
                table[3, n_left] = table[3, k]
                n_left += mass > 0  # otherwise the next layer overwrites this one
        offsets[offsets.shape[0] - 1] = n_left
    return remaining
