# Applies short filters along one axis of a lattice. The lattice is viewed with the shape
# (any, length, across), and line a·across + b is lattice[a, :, b]. BLOCK lines at a time are copied
# to the columns of a tile, of shape (length, BLOCK), so that the filter vectorises across lines.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, add_taps, aligned, fill, inlined_void, prefetch, require


cdef inline void copy_value(double* node, double* entry, bint to_lattice) noexcept nogil:
    """Copy a node of the lattice to an entry of the tile, or the other way if `to_lattice`."""
    if to_lattice:
        node[0] = entry[0]
    else:
        entry[0] = node[0]


cdef inline inlined_void copy_lines(
    double* lattice,
    Py_ssize_t length,
    Py_ssize_t across,
    Py_ssize_t line,
    Py_ssize_t count,
    double* tile,
    bint to_lattice,
) noexcept nogil:
    """Copy count ≤ BLOCK lines, from `line` on, to the tile, or the other way if `to_lattice`."""
    cdef Py_ssize_t done = 0
    cdef Py_ssize_t run, start, i, j
    cdef double* x
    if across == 1:
        x = lattice + line * length
        # The lines are contiguous, so this is a transpose. Sixteen rows of the tile stay in cache.
        for start in range(0, length, 16):
            for j in range(count):
                if not to_lattice:
                    prefetch(<size_t>x + sizeof(double) * (j * length + start + 32))
                    prefetch(<size_t>x + sizeof(double) * (j * length + start + 40))
                for i in range(start, min(start + 16, length)):
                    copy_value(x + j * length + i, tile + i * BLOCK + j, to_lattice)
        return
    # Each round copies a run of lines with one first index, which are adjacent in memory.
    while done < count:
        run = min(across - (line + done) % across, count - done)
        x = lattice + (line + done) // across * length * across + (line + done) % across
        for i in range(length):
            for j in range(0, 0 if to_lattice else run + 8, 8):
                prefetch(<size_t>x + sizeof(double) * ((i + 8) * across + j))
            for j in range(run):
                copy_value(x + i * across + j, tile + i * BLOCK + done + j, to_lattice)
        done += run


cdef inline bint all_zero(const double* block) noexcept nogil:
    """Say whether all BLOCK values are 0."""
    cdef int64_t any_nonzero = 0
    cdef Py_ssize_t j
    for j in range(BLOCK):
        any_nonzero |= block[j] != 0
    return not any_nonzero


def filter_lines(
    const double[:, :, ::1] values,
    const double[:, ::1] taps,
    const int64_t[::1] starts,
    Py_ssize_t first,
    Py_ssize_t stop,
    double[:, :, ::1] out,
):
    """Set out[a, j, b] = Σₖ taps[j, k]·values[a, starts[j] + k, b], for the lines first:stop.

    `values` has the shape (any, length, across), `out` (any, size, across) and `starts` (size,).
    `taps` has a row for each j, or a single row that serves all. Values beyond the lattice count as
    0, and `out` may be `values`.
    """
    cdef Py_ssize_t length = values.shape[1]
    cdef Py_ssize_t size = out.shape[1]
    cdef Py_ssize_t across = values.shape[2]
    cdef Py_ssize_t width = taps.shape[1]
    cdef Py_ssize_t count, low, high, start, skipped, used, j
    require(out.shape[0] == values.shape[0] and out.shape[2] == across and min(length, size) > 0)
    require(starts.shape[0] == size and taps.shape[0] in (1, size) and width > 0)
    require(0 <= first <= stop <= values.shape[0] * across)
    cdef double[::1] scratch = np.empty((length + size) * BLOCK + LANES)
    cdef double* tile = aligned(&scratch[0])
    cdef double* sums = tile + length * BLOCK
    cdef double zeros[BLOCK]
    with nogil:
        fill(zeros, BLOCK, 0.0)
        while first < stop:
            count = min(<Py_ssize_t>BLOCK, stop - first)
            low = 0
            high = length
            if count < BLOCK:
                fill(tile, length * BLOCK, 0.0)
            copy_lines(<double*>&values[0, 0, 0], length, across, first, count, tile, False)
            # Only the rows low:high of the tile hold anything but zeros.
            while low < high and all_zero(tile + low * BLOCK):
                low += 1
            while low < high and all_zero(tile + (high - 1) * BLOCK):
                high -= 1
            for j in range(size):
                start = min(max(starts[j], -width), length)
                # The taps skipped:skipped + used are those that meet these rows.
                skipped = min(max(low - start, 0), width - 1)
                used = min(width, high - start) - skipped if start + skipped >= low else 0
                add_taps(
                    tile + min(max(start + skipped, 0), length) * BLOCK,
                    BLOCK,
                    &taps[j if taps.shape[0] > 1 else 0, skipped],
                    1,
                    used,
                    zeros,
                    sums + j * BLOCK,
                )
            copy_lines(&out[0, 0, 0], size, across, first, count, sums, True)
            first += count
