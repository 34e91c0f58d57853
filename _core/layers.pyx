# The layers of many samples, their sums at each value, and their statistics.

# Layers wider than the sample's scale are not rounding, unless within this ratio of most others.
cdef double WIDEST_IN_GRAINS = 2.0
# A value becomes an outlier as its narrowest layer grows between these multiples of that width.
cdef double OUTLYING_FROM = 3.0, OUTLYING_AT = 6.0
cdef double NORMAL_IQR = 1.349


cdef struct Sheet:
    # One sample's layers; or its stacks, which are the sums of the layers at each value.
    Py_ssize_t count
    double* values
    double* masses
    double* own
    double* widths  # of a stack, their geometric mean
    # Layers use these two only as scratch.
    double* heights  # the density, once spread over the width
    double* middles  # the mass below a stack, and half of its own


cdef struct Facts:
    # In the order in which `Layers` reads them.
    double total
    double size
    double grain
    double deviation
    double scale
    double first
    double last
    double densest
    double tied


cdef inline Py_ssize_t at_most(const Sheet* sheet, Py_ssize_t index) noexcept nogil:
    return max(min(index, sheet.count - 1), 0)


cdef double quantile_of(const Sheet* stacks, double level) noexcept nogil:
    cdef Py_ssize_t above = at_most(stacks, count_below(stacks.middles, stacks.count, level))
    cdef Py_ssize_t below = max(above - 1, 0)
    cdef double step = larger(stacks.middles[above] - stacks.middles[below], 1e-300)
    cdef double part = clamp((level - stacks.middles[below]) / step, 0.0, 1.0)
    return stacks.values[below] + part * (stacks.values[above] - stacks.values[below])


cdef void stack_layers(const Sheet* layers, Sheet* stacks, Facts* facts) noexcept nogil:
    """Sum the layers at each value, given each mass times its log width in `middles`."""
    cdef Py_ssize_t first = 0, k = 0, i
    cdef double mass, own, height, logs, below = 0, highest = -1
    cdef bint tied = False
    while first < layers.count:
        mass, own = layers.masses[first], layers.own[first]
        height, logs = layers.heights[first], layers.middles[first]
        i = first + 1
        while i < layers.count and not layers.values[i] > layers.values[first]:
            mass += layers.masses[i]
            own += layers.own[i]
            height += layers.heights[i]
            logs += layers.middles[i]
            i += 1
        stacks.values[k], stacks.masses[k], stacks.own[k] = layers.values[first], mass, own
        stacks.widths[k] = layers.widths[first]
        if i > first + 1:
            stacks.widths[k] = exp(logs / larger(mass, 1e-300))
        stacks.heights[k], stacks.middles[k] = height, below + mass / 2
        below += mass
        tied |= mass * mass >= SAME_LEVEL * own
        if height > highest:
            highest, facts.densest = height, layers.values[first]
        first, k = i, k + 1
    stacks.count, facts.tied = k, tied


cdef void describe(const Sheet* layers, Sheet* stacks, Facts* facts) noexcept nogil:
    """Scale at least one layer to a mass of 1, and find the stacks and the facts."""
    cdef Py_ssize_t n = layers.count, i
    cdef double* masses = layers.masses
    cdef double* terms = layers.middles
    cdef double* z = layers.heights
    cdef double inverse, lower, unit, mean, size
    facts.total = total_of(masses, n)
    inverse = 1 / facts.total
    for i in range(n):
        masses[i] *= inverse
        layers.own[i] *= inverse * inverse
    for i in range(n):
        layers.heights[i] = masses[i] / layers.widths[i]
    for i in range(n):
        terms[i] = masses[i] * vector_log(layers.widths[i])
    facts.size, facts.grain = 1 / total_of(layers.own, n), exp(total_of(terms, n))
    facts.first, facts.last = layers.values[0], layers.values[n - 1]
    stack_layers(layers, stacks, facts)
    lower = quantile_of(stacks, 0.25)
    unit = larger((quantile_of(stacks, 0.75) - lower) / NORMAL_IQR, facts.grain / 2)
    for i in range(n):
        z[i] = clamp((layers.values[i] - lower) / unit, -1e100, 1e100)
        terms[i] = masses[i] * z[i]
    mean = total_of(terms, n)
    for i in range(n):
        terms[i] = masses[i] * (z[i] - mean) ** 2
    size = larger(facts.size, 2.0)
    facts.deviation = unit * sqrt(total_of(terms, n) * size / (size - 1))
    facts.scale = larger(smaller(facts.deviation, unit), facts.grain / 2)


cdef double keep_layers(const Cut* cut, double widest, Sheet* layers) noexcept nogil:
    """Write what stays of the layers if they fade out about a width; return their largest."""
    cdef Py_ssize_t found = 0, k = 0, first, i, j
    cdef double fading = sqrt(0.5) * widest, largest = 0, narrowest, share, mass, one
    while k < cut.layers:
        i, first, mass, narrowest = cut.owners[k], found, 0.0, INFINITY
        while True:
            share = cut.shares[k]
            if cut.widths[k] > fading:
                share *= 1 - ramp(log(cut.widths[k] / widest) / log(2), -0.5, 0.5)
            layers.values[found], layers.masses[found] = cut.values[i], share
            layers.widths[found] = cut.widths[k]
            found += share > 0
            mass += share
            narrowest, largest = smaller(cut.widths[k], narrowest), larger(cut.widths[k], largest)
            k += 1
            if k == cut.layers or cut.owners[k] != cut.owners[k - 1]:
                break
        cut.kept[i] = mass / cut.masses[i]  # a division, so that a whole value gives just 1
        if narrowest > fading:
            cut.near[i] *= 1 - ramp(narrowest / widest, OUTLYING_FROM, OUTLYING_AT)
        # Thinning drops tied observations until one is left, and then lightens that one.
        one = cut.own[i] / cut.masses[i]
        one = smaller(one, cut.kept[i] * larger(cut.masses[i], one))
        for j in range(first, found):
            layers.own[j] = layers.masses[j] * one
    layers.count = found
    return largest


cdef double sift_cut(const Cut* cut, Sheet* layers, Sheet* stacks, Facts* facts) noexcept nogil:
    """Keep the layers that are narrow enough; return the variance that the rest add, as a share."""
    cdef double largest = keep_layers(cut, INFINITY, layers), widest, pairs = 0
    cdef Py_ssize_t i
    stacks.count = 0
    if layers.count:
        describe(layers, stacks, facts)
    widest = larger(facts.scale, WIDEST_IN_GRAINS * facts.grain)
    if largest > sqrt(0.5) * widest:
        keep_layers(cut, widest, layers)
        stacks.count = 0
        if layers.count:
            describe(layers, stacks, facts)
    for i in range(cut.count):
        pairs += (1 - cut.kept[i]) ** 2 * larger(cut.masses[i] * cut.masses[i] - cut.own[i], 0.0)
    return pairs / facts.total ** 2 * facts.size


cdef class LayerTable:
    """Room for the layers of some samples, which `add` or `explain_values` then fills."""

    cdef readonly object facts  # a row for each sample
    cdef object storage  # four columns of layers, six of stacks, and two of one sample's scratch
    cdef Py_ssize_t count, room, stack_room, longest
    cdef double* base
    cdef Facts* rows
    cdef int64_t[:, ::1] ends

    def __cinit__(
        self, Py_ssize_t room, Py_ssize_t stack_room, Py_ssize_t longest, Py_ssize_t count
    ):
        require(min(room, stack_room, longest, count) > 0)
        require(max(room, stack_room, longest) < <int64_t>1 << 48)
        self.room, self.stack_room, self.longest, self.count = room, stack_room, longest, count
        self.storage = np.empty(4 * room + 6 * stack_room + 2 * longest)
        self.facts = np.zeros((count, sizeof(Facts) // sizeof(double)))
        self.ends = np.zeros((2, count + 1), dtype=np.int64)
        cdef double[::1] storage = self.storage
        cdef double[:, ::1] facts = self.facts
        self.base, self.rows = &storage[0], <Facts*>&facts[0, 0]

    @property
    def offsets(self):
        """Those of the layers, and of the stacks."""
        return np.array(self.ends)

    def columns(self, bint stacked):
        """Return the values, masses, Σw² and widths of the layers, or of the stacks."""
        start, room = 4 * self.room * stacked, self.stack_room if stacked else self.room
        used = self.ends[stacked, self.count]
        return self.storage[start : start + 4 * room].reshape(4, room)[:, :used]

    cdef inline Sheet sheet(self, bint stacked, int64_t sample) noexcept nogil:
        cdef Py_ssize_t r = min(max(sample, 0), self.count - 1)
        cdef Py_ssize_t n = self.stack_room if stacked else self.room
        cdef double* x = self.base + 4 * self.room * stacked + self.ends[stacked, r]
        cdef Py_ssize_t count = max(self.ends[stacked, r + 1] - self.ends[stacked, r], 0)
        cdef double* last = x + 4 * n if stacked else self.base + 4 * n + 6 * self.stack_room
        cdef Py_ssize_t step = n if stacked else self.longest
        return Sheet(count, x, x + n, x + 2 * n, x + 3 * n, last, last + step)

    cdef inline void close(self, Py_ssize_t r, Sheet* layers, Sheet* stacks) noexcept nogil:
        self.ends[0, r + 1] = self.ends[0, r] + layers.count
        self.ends[1, r + 1] = self.ends[1, r] + stacks.count

    def add(self, const double[:, ::1] columns, const int64_t[::1] offsets):
        """Take layers as they are: their values, masses, Σw² and widths."""
        cdef Py_ssize_t r, k
        cdef Sheet layers, stacks
        cdef Segment part
        require(columns.shape[0] == 4 and columns.shape[1] == self.room)
        require(offsets.shape[0] == self.count + 1 and self.room == self.stack_room)
        with nogil:
            for r in range(self.count):
                part = segment(&offsets[r], self.room)
                layers, stacks = self.sheet(False, r), self.sheet(True, r)
                layers.count = min(part.count, self.longest, self.room - self.ends[0, r])
                stacks.count = 0
                for k in range(4):
                    memcpy(layers.values + k * self.room, &columns[k, part.start], 8 * layers.count)
                if layers.count:
                    describe(&layers, &stacks, self.rows + r)
                self.close(r, &layers, &stacks)

    def quantiles(self, double level):
        """Return each sample's quantile, interpolated between the middles of its stacks."""
        found = np.zeros(self.count)
        cdef double[::1] out = found
        cdef Sheet stacks
        cdef Py_ssize_t r
        for r in range(self.count):
            stacks = self.sheet(True, r)
            if stacks.count:
                out[r] = quantile_of(&stacks, level)
        return found


def explain_values(
    const double[::1] values,
    const double[::1] masses,
    const double[::1] own,
    const int64_t[::1] offsets,
    Py_ssize_t most=0,
    Py_ssize_t total=0,
):
    """Cut what `merge_values` returns into layers, and keep those narrow enough to be rounding.

    Return their table; for each value the share of it that is kept, and how near it is to the
    others; and the variance that each sample's point masses add, over that of its layers. If room
    runs out, it starts again with the `most` layers of a sample and their `total`.
    """
    cdef Py_ssize_t n = values.shape[0], count = offsets.shape[0] - 1, longest = 1, r, i
    require(masses.shape[0] == own.shape[0] == n > 0 and count > 0)
    for r in range(count):
        longest = max(longest, segment(&offsets[r], n).count)
    # Only ties and bins make more layers than values.
    cdef Py_ssize_t room = most or longest + longest // 4 + 256
    cdef LayerTable table = LayerTable(total or n + n // 4 + 256, n, room, count)
    found = np.zeros(2 * n + count)
    cdef double[::1] out = found
    cdef double[::1] work = np.empty(3 * (longest + room))
    cdef double* cuts = &work[3 * longest]
    cdef Sheet layers, stacks
    cdef Segment part
    cdef Cut cut
    cdef bint fits = True
    most = total = 0
    with nogil:
        for r in range(count):
            part = segment(&offsets[r], n)
            i = part.start
            cut = Cut(
                part.count, &values[i], &masses[i], &own[i], &out[i], &out[n + i], &work[0],
                <int64_t*>&work[longest], min(room, table.room - table.ends[0, r]), 0,
                <int64_t*>cuts, cuts + room, cuts + 2 * room,
            )
            if 0 < cut.count <= min(longest, n - table.ends[1, r]):
                find_covers(&cut)
                cut_into_layers(&cut)
            most, total = max(most, cut.layers), total + cut.layers
            fits &= cut.layers <= cut.room
            if fits:
                layers, stacks = table.sheet(False, r), table.sheet(True, r)
                out[2 * n + r] = sift_cut(&cut, &layers, &stacks, table.rows + r)
                table.close(r, &layers, &stacks)
    if fits:
        return table, found[:n], found[n : 2 * n], found[2 * n :]
    table, found, out, work = None, None, None, None
    return explain_values(values, masses, own, offsets, most, total)
