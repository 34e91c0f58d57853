# Measures of the stacks of a `LayerTable`, from which poles are told.

# A gap of more than so many widths of the values beside it counts for ever less, or the near side
# of one cluster would seem a pole from the next.
cdef double WIDEST_GAP = 3.0


cdef double window_of(
    const Sheet* stacks, Py_ssize_t start, double place, int direction, double share, int values
) noexcept nogil:
    """Return the distance from a place that holds a share of the mass, and so many values."""
    cdef double passed = stacks.middles[start] - direction * stacks.masses[start] / 2
    cdef double by_mass = quantile_of(stacks, passed + direction * share)
    cdef double by_count = stacks.values[at_most(stacks, start + <int64_t>direction * values)]
    return larger(direction * (by_mass - place), direction * (by_count - place))


cdef double hill_estimate(
    const Sheet* stacks, Py_ssize_t start, double place, int direction, double window, double margin
) noexcept nogil:
    """Return the mean depth of a window's values, less some of a level density's errors."""
    cdef Py_ssize_t i = start, beyond
    cdef double mass = 1e-300, squares = 1e-300, depth = 0, ratio = 1
    cdef double distance, floor, inner, gap, widest, outer
    while 0 <= i < stacks.count and direction * (stacks.values[i] - place) <= window:
        i += direction
    while i != start:
        i -= direction
        distance = direction * (stacks.values[i] - place)
        if distance < 0:
            break
        beyond = at_most(stacks, i + direction)
        floor = stacks.widths[i] / 4  # a value stands for some way inward of it
        inner = distance if distance > 0 else floor
        gap = direction * (stacks.values[beyond] - place) - inner
        widest = WIDEST_GAP * larger(stacks.widths[i], stacks.widths[beyond])
        outer = smaller(inner + gap * (widest / larger(gap, widest)) ** 2, window)
        # A value's depth is the log of the window over its distance, gathered gap by gap.
        ratio *= larger(outer, inner) / inner
        depth += stacks.masses[i] * log(clamp(window / floor, 1.0, smaller(ratio, 1e300)))
        mass += stacks.masses[i]
        squares += stacks.own[i]
    return (depth - margin * sqrt(squares)) / mass


def steepness(
    LayerTable table not None,
    const double[::1] origins,
    const double[::1] places,
    bint rising,
    const double[::1] furthest,
    double share,
    double observations,
    int values,
    double margin,
):
    """Return Hill's (1975) estimate of p in distance^(1/p - 1), less `margin` standard errors.

    It reads each sample's values from its origin on, upward or downward: the most of a share of
    the mass, so many observations and so many values, but none beyond `furthest` from the place.
    """
    require(origins.shape[0] == places.shape[0] == furthest.shape[0] == table.count)
    found = np.zeros(table.count)
    cdef double[::1] out = found
    cdef int direction = 1 if rising else -1
    cdef Py_ssize_t r, start
    cdef Sheet stacks
    cdef double window, mass
    with nogil:
        for r in range(table.count):
            stacks = table.sheet(True, r)
            if stacks.count:
                start = at_most(&stacks, count_below(stacks.values, stacks.count, origins[r]))
                mass = larger(observations / table.rows[r].size, share)
                window = window_of(&stacks, start, places[r], direction, mass, values)
                # A window can end right on a value, which rounding must not then leave out.
                window = smaller(window * SAME_LEVEL, furthest[r])
                out[r] = hill_estimate(&stacks, start, places[r], direction, window, margin)
    return found


def mass_below(LayerTable table not None, const double[::1] densities):
    """Return the mass of each sample's stacks that are lower than about its given density."""
    require(densities.shape[0] == table.count)
    found = np.zeros(table.count)
    cdef double[::1] out = found
    cdef double[::1] terms = np.empty(table.stack_room)
    cdef Py_ssize_t r, i
    cdef Sheet stacks
    with nogil:
        for r in range(table.count):
            stacks = table.sheet(True, r)
            for i in range(stacks.count):
                terms[i] = stacks.masses[i] * ramp(densities[r] / stacks.heights[i], 0.5, 1.5)
            out[r] = total_of(&terms[0], stacks.count)
    return found
