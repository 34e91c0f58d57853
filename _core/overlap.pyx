# Finds the point of a window where weighted boxes overlap most deeply, by branch and bound. The
# depth at a point is the total weight of the boxes that contain it.
#
# A box is a row of d lower ends, d upper ends, a weight and a local factor. A window, or a region
# within one, is a row of the first 2d of those. All are closed.
#
# The boxes that contain a whole region add a constant to its depth. To bound the rest, each axis of
# the region is cut into strips. Every other box is assigned to the axis on which it meets the
# fewest strips, and adds its weight to those. The heaviest strips of the axes add up to an upper
# bound. That bound is tight in small regions, where few boxes have an edge on two axes.
#
# It uses these names from other files:
# - vector_math.pyx: clamp, fill, larger, require, smaller

from libc.math cimport nextafter

cdef enum:
    STRIPS = 32  # judgement: the number of strips on each axis of a region
    # Judgement: the most times that a region is halved. It is well above the 53 halvings for each
    # axis that separate any two edges in a 3-D window.
    MAX_CUTS = 512

# Judgement: depths within this ratio differ only by the order of their sums.
cdef double TIE_RATIO = 1 + 1e-12


cdef struct OverlapSearch:
    Py_ssize_t d
    double* boxes  # (n, 2d + 2), reordered so that those that still matter come first
    double* strip_weights  # (d, STRIPS + 1)
    double* strips_per_unit  # (d,): the number of strips in a unit of length
    double* misses  # (d,): the number of strips that a box misses, summed over the boxes
    double* point  # (d,): the deepest point so far
    double depth  # the depth there
    double effort  # how many more boxes may be looked at


cdef inline bint meets(const double* box, const double* region, Py_ssize_t d) noexcept nogil:
    """Say whether a box and a region have a point in common."""
    cdef bint result = True
    cdef Py_ssize_t a
    for a in range(d):
        result &= (box[a] <= region[d + a]) & (box[d + a] >= region[a])
    return result


cdef inline bint contains(
    const double* box, const double* low, const double* high, Py_ssize_t d
) noexcept nogil:
    """Say whether a box contains everything between the corners `low` and `high`."""
    cdef bint result = True
    cdef Py_ssize_t a
    for a in range(d):
        result &= (box[a] <= low[a]) & (box[d + a] >= high[a])
    return result


cdef inline Py_ssize_t partition_boxes(
    double* boxes, Py_ssize_t count, const double* region, double* covering, Py_ssize_t d
) noexcept nogil:
    """Move those of `count` boxes that meet a region to the front, and return their number.

    Unless `covering` is NULL, the boxes that contain the whole region are not among them, and their
    weight is added to covering[0] instead. Every box is swapped, so the loop has no branch.
    """
    cdef Py_ssize_t n_front = 0
    cdef Py_ssize_t _i, k
    cdef double* box = boxes
    cdef double* front
    cdef double total = 0
    cdef bint whole, wanted
    for _i in range(count):
        whole = (covering != NULL) & contains(box, region, region + d, d)
        wanted = meets(box, region, d) & (not whole)
        total += whole * box[2 * d]
        front = boxes + n_front * (2 * d + 2)
        for k in range(2 * d + 2):
            front[k], box[k] = box[k], front[k]
        n_front += wanted
        box += 2 * d + 2
    if covering != NULL:
        covering[0] += total
    return n_front


cdef inline Py_ssize_t partition_boxes_unrolled(
    double* boxes, Py_ssize_t count, const double* region, double* covering, Py_ssize_t d
) noexcept nogil:
    """Call `partition_boxes`, with a literal d in 1-D and 2-D so that its loops are unrolled."""
    if d == 1:
        return partition_boxes(boxes, count, region, covering, 1)
    if d == 2:
        return partition_boxes(boxes, count, region, covering, 2)
    return partition_boxes(boxes, count, region, covering, d)


cdef inline bint shrink_region(
    const double* boxes, Py_ssize_t count, double* region, Py_ssize_t d
) noexcept nogil:
    """Shrink a region to a part with its greatest depth, and say whether that part is one point.

    All `count` boxes meet the region. Along an axis, the depth cannot fall before the first box
    ends, and cannot rise after the last box starts. If a point is left, every box contains it.
    """
    cdef Py_ssize_t a, i
    cdef double first_end, last_start
    cdef bint is_point = True
    for a in range(d):
        first_end = region[d + a]
        last_start = region[a]
        for i in range(count):
            last_start = larger(last_start, boxes[i * (2 * d + 2) + a])
            first_end = smaller(first_end, boxes[i * (2 * d + 2) + d + a])
        region[a] = smaller(first_end, last_start)
        region[d + a] = last_start
        is_point &= not first_end < last_start
    return is_point


cdef inline void weigh_strips(
    OverlapSearch* job, Py_ssize_t count, const double* region, Py_ssize_t d
) noexcept nogil:
    """Set the job's `strip_weights`, `strips_per_unit` and `misses` for its first `count` boxes.

    Each box adds its weight to the strips that it meets on one axis: that on which they are fewest.
    It is entered as a step up and a step down, and a running sum then gives the weights.
    """
    cdef Py_ssize_t _i, a, k, first, last, fewest, start, stop
    cdef const double* box = job.boxes
    fill(job.strip_weights, d * (STRIPS + 1), 0.0)
    for a in range(d):
        job.strips_per_unit[a] = smaller(STRIPS / (region[d + a] - region[a]), 1e308)
        job.misses[a] = 0
    for _i in range(count):
        fewest = STRIPS
        start = 0
        stop = 0
        for a in range(d):
            first = <Py_ssize_t>clamp((box[a] - region[a]) * job.strips_per_unit[a], 0, STRIPS - 1)
            last = <Py_ssize_t>clamp(
                (box[d + a] - region[a]) * job.strips_per_unit[a], 0, STRIPS - 1
            )
            last = STRIPS - 1 if box[d + a] >= region[d + a] else last
            job.misses[a] += STRIPS - 1 - (last - first)
            start = a * (STRIPS + 1) + first if last - first < fewest else start
            stop = a * (STRIPS + 1) + last + 1 if last - first < fewest else stop
            fewest = min(fewest, last - first)
        job.strip_weights[start] += box[2 * d]
        job.strip_weights[stop] -= box[2 * d]
        box += 2 * d + 2
    for a in range(d):
        for k in range(a * (STRIPS + 1), a * (STRIPS + 1) + STRIPS - 1):
            job.strip_weights[k + 1] += job.strip_weights[k]


cdef inline Py_ssize_t heaviest_strip(const double* strip_weights) noexcept nogil:
    """Return the index of the first of the heaviest strips on one axis."""
    cdef Py_ssize_t best = 0
    cdef Py_ssize_t k
    for k in range(STRIPS):
        best = k if strip_weights[k] > strip_weights[best] else best
    return best


cdef inline void trim(
    double* low, double* high, const double* strip_weights, double needed
) noexcept nogil:
    """Move low[0] and high[0] inward past the strips whose weight is below `needed`.

    A hundredth of a strip is left as a margin for rounding.
    """
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t last = STRIPS - 1
    cdef double start = low[0]
    cdef double width = (high[0] - low[0]) / STRIPS
    while first < last and strip_weights[first] < needed:
        first += 1
    while first < last and strip_weights[last] < needed:
        last -= 1
    low[0] = larger(start + (first - 0.01) * width, start)
    high[0] = smaller(start + (last + 1.01) * width, high[0])


cdef void search_region(
    OverlapSearch* job, Py_ssize_t count, double base, double* region, int cuts
) noexcept nogil:
    """Search a region for a deeper point than the job's, and record any in the job.

    Only the job's first `count` boxes can meet the region, beside those that are already known to
    contain it, whose weight is `base`. The region has been halved `cuts` times. It is overwritten,
    and so is the memory after it, which holds the regions of the deeper calls.
    """
    cdef Py_ssize_t d = job.d
    cdef Py_ssize_t axis = 0
    cdef Py_ssize_t a, i
    cdef double* part = region + 2 * d
    cdef double* strip_weights
    cdef double bound, needed, middle, peak_in_strips, peak
    cdef bint upper_half
    # Judgement: the passes over the strips cost as much as one more box for each strip.
    job.effort -= count + STRIPS
    count = partition_boxes_unrolled(job.boxes, count, region, &base, d)
    if shrink_region(job.boxes, count, region, d):
        for i in range(count):
            base += job.boxes[i * (2 * d + 2) + 2 * d]
        if base > job.depth * TIE_RATIO:
            job.depth = base
            memcpy(job.point, region, d * sizeof(double))
        return
    if d == 2:
        weigh_strips(job, count, region, 2)
    else:
        weigh_strips(job, count, region, d)
    # This loop sums the upper bound, and also picks the `axis` on which to halve the region: that
    # with the most misses. The boxes are shortest there beside the region, so a cut across it is
    # likely to leave the fewest boxes in both halves.
    bound = base
    for a in range(d):
        strip_weights = job.strip_weights + a * (STRIPS + 1)
        bound += strip_weights[heaviest_strip(strip_weights)]
        axis = a if job.misses[a] > job.misses[axis] else axis
    # The half that holds `peak`, the middle of the heaviest strip on that axis, is searched first.
    peak_in_strips = heaviest_strip(job.strip_weights + axis * (STRIPS + 1)) + 0.5
    peak = region[axis] + peak_in_strips / job.strips_per_unit[axis]
    for a in range(d):
        strip_weights = job.strip_weights + a * (STRIPS + 1)
        # A lighter strip cannot beat the job's depth, even with the heaviest of the other axes.
        needed = strip_weights[heaviest_strip(strip_weights)] - (bound - job.depth * TIE_RATIO)
        trim(region + a, region + d + a, strip_weights, needed)
    middle = region[axis] / 2 + region[d + axis] / 2
    # Between adjacent floats the middle can round up, and the lower half would then be the whole.
    middle = middle if middle < region[d + axis] else region[axis]
    upper_half = peak > middle
    for _ in range(2):
        if not (bound > job.depth * TIE_RATIO and job.effort > 0 and cuts < MAX_CUTS):
            return
        memcpy(part, region, 2 * d * sizeof(double))
        if upper_half:
            part[axis] = smaller(nextafter(middle, INFINITY), region[d + axis])
        else:
            part[d + axis] = middle
        search_region(job, count, base, part, cuts + 1)
        upper_half = not upper_half


cdef void intersect_at(OverlapSearch* job, Py_ssize_t count, double* common) noexcept nogil:
    """Set `common` to the intersection of those of `count` boxes that contain the job's point.

    It is a box, whose weight is the sum of theirs and whose local factor is the least of theirs.
    """
    cdef Py_ssize_t d = job.d
    cdef Py_ssize_t _i, a
    cdef const double* box = job.boxes
    fill(common, d, -INFINITY)
    fill(common + d, d + 2, INFINITY)
    common[2 * d] = 0
    for _i in range(count):
        if contains(box, job.point, job.point, d):
            for a in range(d):
                common[a] = larger(common[a], box[a])
                common[d + a] = smaller(common[d + a], box[d + a])
            common[2 * d] += box[2 * d]
            common[2 * d + 1] = smaller(common[2 * d + 1], box[2 * d + 1])
        box += 2 * d + 2


cdef void enclose(
    const double* windows, Py_ssize_t m, double* region, Py_ssize_t d
) noexcept nogil:
    """Set `region` to the bounding box of m > 0 windows."""
    cdef Py_ssize_t j, a
    memcpy(region, windows, 2 * d * sizeof(double))
    for j in range(m):
        for a in range(d):
            region[a] = smaller(region[a], windows[2 * d * j + a])
            region[d + a] = larger(region[d + a], windows[2 * d * j + d + a])


cdef void search_windows(
    OverlapSearch* job,
    Py_ssize_t count,
    const double* windows,
    const double* seeds,
    const double* efforts,
    Py_ssize_t m,
    double* region,
    double* out,
) noexcept nogil:
    """Search m windows among the job's first `count` boxes, as `deepest_overlaps` describes.

    The list of windows is halved recursively, and each half passes on only the boxes that meet its
    bounding box. `region` is scratch space for `search_region`.
    """
    cdef Py_ssize_t d = job.d
    cdef Py_ssize_t half = m // 2
    enclose(windows, m, region, d)
    count = partition_boxes_unrolled(job.boxes, count, region, NULL, d)
    if half:
        search_windows(job, count, windows, seeds, efforts, half, region, out)
        search_windows(
            job, count, windows + half * 2 * d, seeds + half * d, efforts + half, m - half,
            region, out + half * (2 * d + 2),
        )
        return
    memcpy(job.point, seeds, d * sizeof(double))
    intersect_at(job, count, out)
    job.depth = out[2 * d]
    job.effort = efforts[0]
    search_region(job, count, 0.0, region, 0)
    intersect_at(job, count, out)


def deepest_overlaps(
    const double[:, ::1] boxes,
    const double[:, ::1] windows,
    const double[:, ::1] seeds,
    const double[::1] efforts,
    double[:, ::1] out,
):
    """Set out[j] to the intersection of the boxes that contain the deepest point of window j.

    `boxes` has the shape (n, 2d + 2), `windows` (m, 2d), `seeds` (m, d), `efforts` (m,) and `out`
    (m, 2d + 2). The weight of out[j] is the depth. The search starts with seeds[j] as the point to
    beat, and ends after looking at about efforts[j] boxes. It is fastest if windows that are near
    in the list are near in space.
    """
    cdef Py_ssize_t n = boxes.shape[0]
    cdef Py_ssize_t m = seeds.shape[0]
    cdef Py_ssize_t d = seeds.shape[1]
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t i
    require(n > 0 and m > 0 and d > 0 and boxes.shape[1] == out.shape[1] == 2 * d + 2)
    require(windows.shape[0] == efforts.shape[0] == out.shape[0] == m and windows.shape[1] == 2 * d)
    cdef double[:, ::1] near = np.empty((n, 2 * d + 2))
    cdef double[:, ::1] regions = np.empty((MAX_CUTS + 1, 2 * d))
    cdef double[:, ::1] scratch = np.empty((STRIPS + 4, d))
    cdef OverlapSearch job = OverlapSearch(
        d=d,
        boxes=&near[0, 0],
        strip_weights=&scratch[3, 0],
        strips_per_unit=&scratch[0, 0],
        misses=&scratch[1, 0],
        point=&scratch[2, 0],
        depth=0,
        effort=0,
    )
    with nogil:
        enclose(&windows[0, 0], m, &regions[0, 0], d)
        for i in range(n):
            if meets(&boxes[i, 0], &regions[0, 0], d):
                memcpy(&near[count, 0], &boxes[i, 0], (2 * d + 2) * sizeof(double))
                count += 1
        search_windows(
            &job, count, &windows[0, 0], &seeds[0, 0], &efforts[0], m, &regions[0, 0], &out[0, 0]
        )
