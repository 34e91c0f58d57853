# Computes kernel sums on a 2-D or 3-D grid for kernels of a finite reach. A grid has planes (one
# in 2-D), lines and columns, and the nodes of a line are contiguous. A chord is the run of nodes
# that one source reaches on one line.
#
# The sources are sorted into tiles. Each tile is summed in a table that covers only the nodes that
# it reaches, and so stays in cache. The table is filled in one of two ways:
#
# - A stencil adds a radial term at every node within its reach.
# - A sweep needs the term to be a polynomial along the chord. It adds the coefficients at the
#   chord's first node, and subtracts them after its last. Running sums along each line then give
#   the polynomial that holds at each node. The last lane of each entry counts the chords, so the
#   sum is known to be exactly 0 where there are none.
#
# A sweep takes a batch of nearby sources line by line, and vectorises over the sources.
#
# It uses these names from other files:
# - vector_math.pyx: BLOCK, LANES, NEGATIVE_ZEROS, Profile, Segment, aligned, axis_profile, clamp,
#   data_or_null, fill, horner, inlined_void, larger, multiply_add, multiply_by_profile,
#   read_profiles, require, smaller
# - binning.pyx: MAX_CELLS, node_count
# - scatter.pyx: Axis, read_axis, window_start, window_stop

cdef enum:
    MAX_POWERS = 4  # derived: a polynomial of degree under LANES − 1 has so many even powers
    # A judgement: the lines on which one source is marked before the next. Marks on a single line
    # often meet at an entry, and must then wait for each other.
    MARKED_LINES = 8


cdef struct Raster:
    # With u = (node − source)/(bandwidths·λ), the kernel's argument is z = decorrelation @ u. In
    # 2-D, axis 0 has a single node at 0, where all the sources lie too.
    Py_ssize_t d
    const double* points  # (n, d)
    const double* weights
    const double* factors
    Axis axes[3]
    double bandwidths[3]
    double decorrelation[3][3]
    double reach  # the largest |z| of a radial term, or |zₐ| of a product, with a margin
    double edge  # the largest |z|² of a radial term
    int radial_power  # the power of |z| that the profile takes, or 0 for a product kernel
    const double* expansions  # (pieces, powers, LANES, LANES); see `raster_sums`
    int powers
    int lanes  # the values in one entry of the table: 1 for a stencil, and 4 or 8 for a sweep
    double* table
    double* column_z  # what each column of a tile adds to the last coordinate of z


cdef struct Tile:
    Py_ssize_t first  # its sources are first:last
    Py_ssize_t last
    int starts[3]  # the indices in the grid of the first node that they reach
    Axis axes[3]  # the nodes that they reach
    double centre[3]
    Py_ssize_t lines  # on one plane of the table
    Py_ssize_t stride  # the entries on one line of the table


cdef struct SourceBox:
    # The corners of the box of some sources, and their largest λ.
    double low[3]
    double high[3]
    double factor


cdef struct Chords:
    # The chord of source j on one line is the columns starts[j]:stops[j]. For a radial term, s is
    # |z|² without its last coordinate. For a product, it is the product of the other profiles.
    double s[BLOCK]
    int starts[BLOCK]
    int stops[BLOCK]


cdef struct Batch:
    # Up to BLOCK nearby sources. Copies of the first, without weight, fill the last vector.
    double x[3][BLOCK]
    double h[3][BLOCK]  # bandwidths·λ
    double factors[BLOCK]
    double weights[BLOCK]
    double terms[BLOCK][MAX_POWERS * LANES]  # see `expand_terms`
    # On the current plane, a radial term's z[0], or the first profile of a product.
    double on_plane[BLOCK]
    Chords chords[MARKED_LINES]
    int count  # these two come last, so that the arrays start on cache lines
    SourceBox box


cdef inline int whole_lanes(int count) noexcept nogil:
    """Round a count up to a multiple of LANES."""
    return (count + LANES - 1) & -LANES


cdef inline SourceBox source_box(const Raster* job, Py_ssize_t i) noexcept nogil:
    """Return the box of source i alone."""
    cdef SourceBox box
    cdef const double* point = job.points + i * job.d
    box.low[0] = box.high[0] = point[0] if job.d == 3 else 0.0
    box.low[1] = box.high[1] = point[job.d - 2]
    box.low[2] = box.high[2] = point[job.d - 1]
    box.factor = 1.0 if job.factors == NULL else job.factors[i]
    return box


cdef inline SourceBox joint_box(SourceBox box, SourceBox other) noexcept nogil:
    """Return the box that holds two others."""
    cdef int a
    for a in range(3):
        box.low[a] = smaller(other.low[a], box.low[a])
        box.high[a] = larger(other.high[a], box.high[a])
    box.factor = larger(other.factor, box.factor)
    return box


cdef inline Segment reached_nodes(
    const Raster* job, const Axis* axes, const SourceBox* box, int a
) noexcept nogil:
    """Return the nodes of axes[a] that the sources in a box may reach."""
    cdef double span = job.reach * job.bandwidths[a] * box.factor
    cdef int start = window_start(axes + a, box.low[a], span)
    return Segment(start, max(window_stop(axes + a, box.high[a], span) - start, 0))


cdef Py_ssize_t frame_tile(const Raster* job, Tile* tile) noexcept nogil:
    """Find the nodes that a tile's sources reach, and return the size of the table for them."""
    cdef SourceBox box = source_box(job, tile.first)
    cdef Segment nodes
    cdef Py_ssize_t i
    cdef int a
    for i in range(tile.first, tile.last):
        box = joint_box(box, source_box(job, i))
    for a in range(3):
        nodes = reached_nodes(job, job.axes, &box, a)
        tile.centre[a] = box.low[a] + (box.high[a] - box.low[a]) / 2
        tile.starts[a] = nodes.start
        tile.axes[a] = job.axes[a]
        tile.axes[a].nodes += nodes.start
        tile.axes[a].size = nodes.count
    if min(tile.axes[0].size, tile.axes[1].size, tile.axes[2].size) == 0:
        return 0
    # The odd factors keep the lines from competing for the same sets of the cache. A stencil's last
    # block may run past the lines of a plane, and a chord may stop after the last column.
    if job.lanes == 1:
        tile.lines = tile.axes[1].size + LANES - 1
        tile.stride = whole_lanes(tile.axes[2].size) | LANES
    else:
        tile.lines = tile.axes[1].size
        tile.stride = (tile.axes[2].size + 1) | 1
    return tile.axes[0].size * tile.lines * tile.stride * job.lanes


cdef inline double* table_line(
    const Raster* job, const Tile* tile, Py_ssize_t plane, Py_ssize_t line
) noexcept nogil:
    """Return the first entry of one line of a tile's table."""
    return job.table + (plane * tile.lines + line) * tile.stride * job.lanes


cdef Py_ssize_t load_batch(
    const Raster* job, Py_ssize_t first, Py_ssize_t last, Batch* batch
) noexcept nogil:
    """Fill a batch from the sources first:last, and return the index of the first one left.

    The batch ends early at a source that shares too few planes or lines with the others. Sources
    without weight are left out.
    """
    cdef SourceBox box = source_box(job, first)
    cdef SourceBox own, joint
    cdef double widest[2]
    cdef double weight
    cdef int count = 0
    cdef int a, j
    for a in range(2):
        # A judgement: a batch visits about half as many lines again as one source needs.
        widest[a] = job.reach * job.bandwidths[a] * box.factor + 2 / job.axes[a].inverse_step
    while first < last and count < BLOCK:
        own = source_box(job, first)
        joint = joint_box(box, own)
        if count and (
            joint.high[0] - joint.low[0] > widest[0] or joint.high[1] - joint.low[1] > widest[1]
        ):
            break
        box = joint
        weight = 1.0 if job.weights == NULL else job.weights[first]
        for a in range(3):
            batch.x[a][count] = own.low[a]
        batch.factors[count] = own.factor
        batch.weights[count] = weight
        count += weight != 0
        first += 1
    for j in range(count, whole_lanes(count)):
        for a in range(3):
            batch.x[a][j] = batch.x[a][0]
        batch.factors[j] = batch.factors[0]
        batch.weights[j] = 0
    for a in range(3):
        for j in range(whole_lanes(count)):
            batch.h[a][j] = job.bandwidths[a] * batch.factors[j]
    batch.box = box
    batch.count = count
    return first


cdef inline bint is_on_chord(
    const Raster* job, const Batch* batch, int j, double s, double shift, double node
) noexcept nogil:
    """Say whether source j reaches a node of the line, by the arithmetic of a direct sum."""
    cdef double u = (node - batch.x[2][j]) / batch.h[2][j]
    cdef double z = shift + job.decorrelation[2][2] * u
    return s + z * z <= job.edge


cdef void find_radial_chords(
    const Raster* job, const Axis* columns, double line, const Batch* batch, Chords* chords
) noexcept nogil:
    """Set a batch's chords on the line at the coordinate `line` of the current plane.

    The ends come from a square root, with a margin for its rounding. Where a node lies within that
    margin, its own distance decides.
    """
    cdef double first_node = columns.nodes[0]
    cdef double inverse_step = columns.inverse_step
    cdef double per_h = inverse_step / job.decorrelation[2][2]  # times h, the columns in one z
    cdef double reach = job.reach * job.bandwidths[2] * batch.box.factor * per_h  # in columns
    # Near a tangent, the square root turns a rounding of 1e-16 into one of 1e-8.
    cdef double margin = 1e-6 + 1e-7 * reach + columns.slack * inverse_step
    cdef int size = columns.size
    cdef const double* nodes = columns.nodes
    cdef double shifts[BLOCK]  # what the other axes add to the last coordinate of z
    cdef int doubtful[BLOCK]
    cdef int any_doubt = 0
    cdef double u, z0, z1, s, shift, half, scale, middle, left, right
    cdef int j, start, stop
    for j in range(whole_lanes(batch.count)):
        z0 = batch.on_plane[j]
        u = (line - batch.x[1][j]) / batch.h[1][j]
        z1 = job.decorrelation[1][0] * z0 + job.decorrelation[1][1] * u
        s = z0 * z0 + z1 * z1
        shift = job.decorrelation[2][0] * z0 + job.decorrelation[2][1] * u
        half = sqrt(larger(job.edge - s, 0.0))
        scale = batch.h[2][j] * per_h
        middle = (batch.x[2][j] - first_node) * inverse_step - shift * scale
        left = middle - half * scale
        right = middle + half * scale + 1
        start = size - <int>(size - clamp(left - margin, 0.0, size))  # the ceiling
        stop = <int>clamp(right + margin if s <= job.edge else 0.0, 0.0, size)
        shifts[j] = shift
        chords.s[j] = s
        chords.starts[j] = start
        chords.stops[j] = stop
        doubtful[j] = smaller(fabs(start - left), fabs(stop - right)) <= margin
        any_doubt |= doubtful[j]
    for j in range(batch.count if any_doubt else 0):
        if doubtful[j]:
            s = chords.s[j]
            start = chords.starts[j]
            stop = chords.stops[j]
            while start < stop and not is_on_chord(job, batch, j, s, shifts[j], nodes[start]):
                start += 1
            while start < stop and not is_on_chord(job, batch, j, s, shifts[j], nodes[stop - 1]):
                stop -= 1
            chords.starts[j] = start
            chords.stops[j] = stop


cdef inline int first_beyond(const Axis* axis, double x, double h, double z) noexcept nogil:
    """Return the index of the first node at which (node − x)/h exceeds z."""
    cdef int k = window_start(axis, x, -z * h)
    while k < axis.size and (axis.nodes[k] - x) / h <= z:
        k += 1
    return k


cdef void find_product_chords(const Axis* columns, Py_ssize_t piece, Batch* batch) noexcept nogil:
    """Set batch.chords[0] to one piece of the last profile. Its ends hold for every line."""
    cdef const double* ends = columns.profile.breaks + piece
    cdef int j
    for j in range(batch.count):
        batch.chords[0].starts[j] = first_beyond(columns, batch.x[2][j], batch.h[2][j], ends[0])
        batch.chords[0].stops[j] = first_beyond(columns, batch.x[2][j], batch.h[2][j], ends[1])


cdef inline void batch_distances(
    const Batch* batch, int a, double node, double* out
) noexcept nogil:
    """Set out[j] = (node − x)/h on axis a for each source j."""
    cdef int j
    for j in range(whole_lanes(batch.count)):
        out[j] = (node - batch.x[a][j]) / batch.h[a][j]


cdef inline void radial_values(const Raster* job, double* squares, double* values) noexcept nogil:
    """Set a block of `values` to a radial profile at |z|² = squares, which are overwritten."""
    cdef const Profile* profile = &job.axes[2].profile
    cdef double end = profile.breaks[1]
    cdef int k
    for k in range(BLOCK if job.radial_power == 1 else 0):
        squares[k] = sqrt(squares[k])
    if profile.laplace_rate or profile.pieces > 1:
        fill(values, BLOCK, 1.0)
        multiply_by_profile(profile[0], squares, values, BLOCK)
    else:
        horner(profile.coefficients, profile.terms, squares, values, BLOCK)
        for k in range(BLOCK):
            values[k] = values[k] if squares[k] <= end else 0.0


cdef inline void add_stencil_lines(
    const Raster* job, const Tile* tile, const Batch* batch, int j, int first, double* line
) noexcept nogil:
    """Add source j's term to LANES lines from `first`, in blocks of LANES lines by LANES columns.

    batch.chords[0] has the columns that it reaches, and job.column_z their decorrelation[2][2]·u.
    """
    cdef double s[BLOCK]
    cdef double shifts[BLOCK]
    cdef double squares[BLOCK]
    cdef double values[BLOCK]
    cdef double ones[LANES]
    cdef double z0 = batch.on_plane[j]
    cdef double u, z1, shift
    cdef double* entry
    cdef int i, k
    cdef int column = batch.chords[0].starts[j]
    fill(ones, LANES, 1.0)
    for i in range(LANES):
        u = (tile.axes[1].nodes[first + i] - batch.x[1][j]) / batch.h[1][j]
        z1 = job.decorrelation[1][0] * z0 + job.decorrelation[1][1] * u
        shift = job.decorrelation[2][0] * z0 + job.decorrelation[2][1] * u
        multiply_add(s + i * LANES, ones, z0 * z0 + z1 * z1, NEGATIVE_ZEROS, LANES)
        multiply_add(shifts + i * LANES, ones, shift, NEGATIVE_ZEROS, LANES)
    while column < batch.chords[0].stops[j]:
        for i in range(LANES):
            multiply_add(squares + i * LANES, job.column_z + column, 1.0, shifts + i * LANES, LANES)
        for k in range(BLOCK):
            squares[k] = s[k] + squares[k] * squares[k]
        radial_values(job, squares, values)
        for i in range(LANES):
            entry = line + i * tile.stride + column
            multiply_add(entry, values + i * LANES, batch.weights[j], entry, LANES)
        column += LANES


cdef void add_stencils(const Raster* job, const Tile* tile, Batch* batch) noexcept nogil:
    """Add the radial term of each source in a batch to the nodes of the table that it reaches."""
    cdef const Axis* axes = tile.axes
    cdef Chords* columns = &batch.chords[0]
    cdef double reach = job.reach
    cdef double x, h, z0, scale, middle, half
    cdef int j, k, plane, first, last
    for j in range(batch.count):
        x = batch.x[2][j]
        h = batch.h[2][j]
        columns.starts[j] = window_start(axes + 2, x, reach * h) & -LANES
        columns.stops[j] = window_stop(axes + 2, x, reach * h)
    for j in range(batch.count):
        x = batch.x[2][j]
        h = batch.h[2][j]
        for k in range(columns.starts[j], whole_lanes(columns.stops[j])):
            job.column_z[k] = job.decorrelation[2][2] * ((axes[2].nodes[k] - x) / h)
        x = batch.x[0][j]
        h = batch.h[0][j]
        scale = batch.h[1][j] / job.decorrelation[1][1]
        for plane in range(window_start(axes, x, reach * h), window_stop(axes, x, reach * h)):
            z0 = (axes[0].nodes[plane] - x) / h
            batch.on_plane[j] = z0
            middle = batch.x[1][j] - job.decorrelation[1][0] * z0 * scale
            half = sqrt(larger(reach * reach - z0 * z0, 0.0)) * scale
            first = window_start(axes + 1, middle, half)
            last = window_stop(axes + 1, middle, half)
            while first < last:
                add_stencil_lines(job, tile, batch, j, first, table_line(job, tile, plane, first))
                first += LANES


cdef inline double last_z(const Raster* job, const Tile* tile, int a, double x) noexcept nogil:
    """Return what coordinate a of a point adds to its last z, about the tile's centre at λ = 1."""
    return job.decorrelation[2][a] * (x - tile.centre[a]) / job.bandwidths[a]


cdef inline inlined_void expand_terms(
    const Raster* job, const Tile* tile, Py_ssize_t piece, Batch* batch, int powers, int lanes
) noexcept nogil:
    """Set batch.terms[j][p, m] to the coefficient of sᵖ·yᵐ in one piece of source j's term.

    Here y is the sum of `last_z` for a node. The last lane for p = 0 is 1, which counts the chord.
    """
    cdef const double* expansions = job.expansions + piece * powers * LANES * LANES
    cdef double counter[LANES]
    cdef double row[LANES]
    cdef double shifts[BLOCK]
    cdef const double* rows
    cdef double scale
    cdef int j, p, m
    for m in range(LANES):
        counter[m] = m == lanes - 1
    for j in range(whole_lanes(batch.count)):
        shifts[j] = last_z(job, tile, 0, batch.x[0][j]) + last_z(job, tile, 1, batch.x[1][j])
        shifts[j] = -(shifts[j] + last_z(job, tile, 2, batch.x[2][j])) / batch.factors[j]
    for p in range(powers):
        rows = expansions + p * LANES * LANES
        for j in range(batch.count):
            multiply_add(row, rows + (lanes - 2) * LANES, 1.0, NEGATIVE_ZEROS, lanes)
            for m in range(lanes - 3, -1, -1):
                multiply_add(row, row, shifts[j], rows + m * LANES, lanes)
            multiply_add(
                batch.terms[j] + p * LANES, row, batch.weights[j],
                NEGATIVE_ZEROS if p else <const double*>counter, lanes,
            )
    for j in range(0 if job.factors == NULL else batch.count):
        scale = 1
        for m in range(1, lanes - 1):
            scale *= 1 / batch.factors[j]
            for p in range(powers):
                batch.terms[j][p * LANES + m] *= scale


cdef inline inlined_void mark_chords(
    const Batch* batch,
    bint radial,
    double* first_line,
    Py_ssize_t stride,
    Py_ssize_t count,
    int powers,
    int lanes,
) noexcept nogil:
    """Add each chord's Σₚ terms[p]·sᵖ at its start, and subtract it at its stop.

    The chords are on `count` lines of the table, which are `stride` entries apart.
    """
    cdef double term[MAX_POWERS * LANES]
    cdef double entry[LANES]
    cdef const Chords* ends
    cdef double* start
    cdef double* stop
    cdef double s
    cdef Py_ssize_t i, j
    cdef int p
    for j in range(batch.count):
        for p in range(powers):
            multiply_add(term + p * LANES, batch.terms[j] + p * LANES, 1.0, NEGATIVE_ZEROS, lanes)
        for i in range(count):
            ends = &batch.chords[i if radial else 0]
            start = first_line + (i * stride + ends.starts[j]) * lanes
            stop = first_line + (i * stride + ends.stops[j]) * lanes
            s = batch.chords[i].s[j]
            if start < stop and (radial or s != 0):
                p = powers - 1
                multiply_add(entry, term + p * LANES, s, term + (p - 1) * LANES, lanes)
                for p in range(powers - 3, -1, -1):
                    multiply_add(entry, entry, s, term + p * LANES, lanes)
                multiply_add(start, entry, 1.0, start, lanes)
                multiply_add(stop, entry, -1.0, stop, lanes)


cdef inline void times_profile(
    const Batch* batch, const Axis* axes, int a, Py_ssize_t index, double* product
) noexcept nogil:
    """Multiply product[j] by source j's profile at one node of axis a."""
    cdef double z[BLOCK]
    batch_distances(batch, a, axes[a].nodes[index], z)
    multiply_by_profile(axes[a].profile, z, product, whole_lanes(batch.count))


cdef inline inlined_void mark_batch(
    const Raster* job, const Tile* tile, Batch* batch, bint radial, int powers, int lanes
) noexcept nogil:
    """Mark all the chords of a batch in the table, for each piece of the last profile in turn."""
    cdef const Axis* axes = tile.axes
    cdef Segment planes = reached_nodes(job, axes, &batch.box, 0)
    cdef Segment lines = reached_nodes(job, axes, &batch.box, 1)
    cdef Py_ssize_t last = lines.start + lines.count
    cdef Py_ssize_t piece, plane, first, count, i
    cdef Chords* chords = batch.chords
    for piece in range(axes[2].profile.pieces):
        expand_terms(job, tile, piece, batch, powers, lanes)
        if not radial:
            find_product_chords(axes + 2, piece, batch)
        for plane in range(planes.start, planes.start + planes.count):
            if radial:
                batch_distances(batch, 0, axes[0].nodes[plane], batch.on_plane)
            else:
                fill(batch.on_plane, BLOCK, 1.0)
                if job.d == 3:
                    times_profile(batch, axes, 0, plane, batch.on_plane)
            first = lines.start
            while first < last:
                count = min(<Py_ssize_t>MARKED_LINES, last - first)
                for i in range(count):
                    if radial:
                        find_radial_chords(
                            job, axes + 2, axes[1].nodes[first + i], batch, chords + i
                        )
                    else:
                        memcpy(chords[i].s, batch.on_plane, sizeof(batch.on_plane))
                        times_profile(batch, axes, 1, first + i, chords[i].s)
                mark_chords(
                    batch, radial, table_line(job, tile, plane, first), tile.stride, count,
                    powers, lanes,
                )
                first += count


cdef inline inlined_void sweep_line(
    const double* entries, const double* y, double shift, Py_ssize_t count, double* out, int lanes
) noexcept nogil:
    """Add to out[j] the polynomial whose coefficients are Σ entries[:j + 1], at y[j] + shift."""
    cdef double running[LANES]
    cdef double value
    cdef Py_ssize_t j
    cdef int m
    fill(running, lanes, 0.0)
    for j in range(count):
        for m in range(lanes):
            running[m] += entries[j * lanes + m]
        if running[lanes - 1] == 0:
            fill(running, lanes, 0.0)  # no chord is open, so all that is left is rounding
            continue
        value = running[lanes - 2]
        for m in range(lanes - 3, -1, -1):
            value = value * (y[j] + shift) + running[m]
        out[j] += value


cdef inline inlined_void sum_tile(
    const Raster* job, const Tile* tile, Batch* batch, double* out, int powers, int lanes
) noexcept nogil:
    """Add the terms of a tile's sources to the grid `out`, by way of a table of zeros."""
    cdef const Axis* axes = tile.axes
    cdef Py_ssize_t first = tile.first
    cdef const double* entries
    cdef double* row
    cdef double shift
    cdef Py_ssize_t i, plane, j
    while first < tile.last:
        first = load_batch(job, first, tile.last, batch)
        if lanes == 1:
            add_stencils(job, tile, batch)
        elif powers == 2 and job.radial_power == 0:
            mark_batch(job, tile, batch, False, 2, lanes)
        else:
            mark_batch(job, tile, batch, True, powers, lanes)
    for j in range(0 if lanes == 1 else axes[2].size):
        job.column_z[j] = last_z(job, tile, 2, axes[2].nodes[j])
    for plane in range(axes[0].size):
        for i in range(axes[1].size):
            entries = table_line(job, tile, plane, i)
            j = (tile.starts[0] + plane) * job.axes[1].size + tile.starts[1] + i
            row = out + j * job.axes[2].size + tile.starts[2]
            if lanes == 1:
                for j in range(axes[2].size):
                    row[j] += entries[j]
            else:
                shift = last_z(job, tile, 0, axes[0].nodes[plane])
                shift += last_z(job, tile, 1, axes[1].nodes[i])
                sweep_line(entries, job.column_z, shift, axes[2].size, row, lanes)


cdef void sum_tile_by_form(
    const Raster* job, const Tile* tile, Batch* batch, double* out
) noexcept nogil:
    """Call `sum_tile` with literal sizes, so that each form is compiled apart."""
    if job.lanes == 1:
        sum_tile(job, tile, batch, out, 2, 1)
    elif job.lanes == 4:
        sum_tile(job, tile, batch, out, 2, 4)
    elif job.powers == 2:
        sum_tile(job, tile, batch, out, 2, 8)
    elif job.powers == 3:
        sum_tile(job, tile, batch, out, 3, 8)
    else:
        sum_tile(job, tile, batch, out, 4, 8)


def raster_sums(
    const double[:, ::1] points,
    const double[::1] weights,
    const double[::1] factors,
    const int64_t[:, ::1] slices,
    const double[::1] bandwidths,
    const double[:, ::1] decorrelation,
    const double[:, ::1] breaks,
    const double[:, :, ::1] coefficients,
    double laplace_rate,
    int radial_power,
    double reach,
    const double[:, :, :, ::1] expansions,
    int lanes,
    const double[::1] nodes,
    const int64_t[::1] shape,
    double[::1] out,
):
    """Add the terms of some tiles of sources to a C-ordered grid of `shape`, in 2-D or 3-D.

    Each row of `slices` has the start and the stop of one tile in `points` (n, d). `nodes` holds
    the grid's axes end to end, and `out` is flat. The profiles are one for each axis or, with a
    `radial_power` of 1 or 2, a single one of that power of |z|. The other arguments are as in
    `Raster`.

    A stencil, which must be radial, has no `expansions`. For a sweep, the term of a source at ζ in
    the last coordinate of z is Σ expansions[piece, p, e, m]·sᵖ·(−ζ)ᵉ·yᵐ at a node y. In a radial
    term, s is the sum of the squares of the other coordinates. In a product, s is the product of
    the other profiles.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    cdef Py_ssize_t count = slices.shape[0]
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t largest = 0
    cdef Py_ssize_t a, b, t
    cdef Raster job
    require(2 <= d <= 3 and bandwidths.shape[0] == shape.shape[0] == d and n > 0 and count > 0)
    require(decorrelation.shape[0] == decorrelation.shape[1] == d and slices.shape[1] == 2)
    require(0 < min(shape) and max(shape) <= MAX_CELLS and 0 <= radial_power <= 2)
    require(sum(shape) == nodes.shape[0] and node_count(shape) == out.shape[0])
    cdef Profile profiles = read_profiles(
        breaks, coefficients, laplace_rate, 1 if radial_power else d
    )
    memset(&job, 0, sizeof(job))
    job.edge = reach * reach
    if expansions is None:
        require(lanes == 1 and radial_power > 0)
    else:
        job.powers = expansions.shape[1]
        require(lanes in (4, 8) and 2 <= job.powers <= (MAX_POWERS if lanes == 8 else 2))
        require(radial_power == 2 or (radial_power == 0 and job.powers == 2))
        require(expansions.shape[0] == profiles.pieces)
        require(expansions.shape[2] == expansions.shape[3] == LANES)
        job.expansions = &expansions[0, 0, 0, 0]
        job.edge = profiles.breaks[1]
    job.d = d
    job.points = &points[0, 0]
    job.weights = data_or_null(weights, n)
    job.factors = data_or_null(factors, n)
    job.reach = reach
    job.radial_power = radial_power
    job.lanes = lanes
    # The loops read whole vectors of nodes. The first zero is also the single plane of a 2-D grid.
    cdef double[::1] padded = np.concatenate([nodes, np.zeros(LANES)])
    cdef double[::1] column_z = np.empty(shape[d - 1] + LANES)
    job.column_z = &column_z[0]
    job.axes[0] = read_axis(&padded[nodes.shape[0]], 1, profiles, False)
    job.bandwidths[0] = 1
    for a in range(d):
        job.axes[a + 3 - d] = read_axis(
            &padded[first], shape[a], axis_profile(profiles, 0 if radial_power else a), False
        )
        first += shape[a]
        job.bandwidths[a + 3 - d] = bandwidths[a]
        for b in range(d):
            job.decorrelation[a + 3 - d][b + 3 - d] = decorrelation[a, b]
    cdef int64_t[::1] sizes = np.zeros(count, np.int64)
    cdef double[::1] tile_memory = np.empty(count * (sizeof(Tile) // sizeof(double) + 1))
    cdef Tile* tiles = <Tile*>&tile_memory[0]
    with nogil:
        for t in range(count):
            tiles[t].first = min(max(slices[t, 0], 0), n)
            tiles[t].last = min(max(slices[t, 1], 0), n)
            if tiles[t].first < tiles[t].last:
                sizes[t] = frame_tile(&job, tiles + t)
                largest = max(largest, sizes[t])
    cdef double[::1] table = np.empty(largest + LANES)
    cdef double[::1] batch_memory = np.zeros(sizeof(Batch) // sizeof(double) + LANES)
    cdef Batch* batch = <Batch*>aligned(&batch_memory[0])
    job.table = aligned(&table[0])
    with nogil:
        for t in range(count):
            if sizes[t]:
                fill(job.table, sizes[t], 0.0)
                sum_tile_by_form(&job, tiles + t, batch, &out[0])


def cell_order(
    const double[:, ::1] points,
    const double[::1] low,
    const double[::1] high,
    const int64_t[::1] shape,
):
    """Sort the points (n, d) that lie in a box by the cell that they lie in, by counting.

    The box runs from `low` to `high`, and has shape[a] equal cells along axis a. The cells are in
    the order of the last axis, and then of the others. Return the indices of the points in that
    order, and the offsets among them at which each cell starts and the last one ends.
    """
    cdef Py_ssize_t n = points.shape[0]
    cdef Py_ssize_t d = points.shape[1]
    require(0 < d == low.shape[0] == high.shape[0] == shape.shape[0])
    require(min(shape) > 0 and node_count(shape) <= MAX_CELLS)
    cdef int beyond = node_count(shape)  # the cell of the points outside the box
    cdef int[::1] cells = np.zeros(n, np.intc)
    cdef int64_t[::1] order = np.empty(n, np.int64)
    cdef int64_t[::1] offsets = np.zeros(beyond + 3, np.int64)
    cdef Py_ssize_t i, k, a
    cdef double x, start, end, scale
    cdef int size, cell
    with nogil:
        for k in range(d):
            a = (k + d - 1) % d
            start = low[a]
            end = high[a]
            size = shape[a]
            scale = size / (end - start)
            for i in range(n):
                x = points[i, a]
                cell = <int>clamp((x - start) * scale, 0.0, size - 1)
                cell += max(cells[i], 0) * size
                cells[i] = cell if (x >= start) & (x <= end) & (cells[i] >= 0) else -1
        for i in range(n):
            cells[i] = beyond if cells[i] < 0 else cells[i]
            offsets[cells[i] + 2] += 1
        for i in range(2, beyond + 3):
            offsets[i] += offsets[i - 1]
        # offsets[cell + 1] moves from the start of the cell to the start of the next one.
        for i in range(n):
            order[offsets[cells[i] + 1]] = i
            offsets[cells[i] + 1] += 1
    return np.asarray(order[: offsets[beyond]]), np.asarray(offsets[: beyond + 1])
