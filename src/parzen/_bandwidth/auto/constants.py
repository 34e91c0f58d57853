"""Every constant of the default bandwidth, in the order of docs/default-bandwidth.md.

Each is marked as derived, as fitted by ``python -m bench.fit_default``, or as a judgement. ``python
-m bench.default_study`` measures the worst cases on which the judgements rest. Most thresholds are
applied by `soft_step`, and so act from 0.71 to 1.41 times their value.
"""

from __future__ import annotations

import math

import numpy as np

from ..._runtime.types import Array

# The summary.
# Judgement: values are equal if a few hundred roundings could have parted them...
EQUAL_SHARE_OF_VALUE = 2.0**-44
# Judgement: ...and if they differ by under this share of the gaps to the values beside them.
EQUAL_SHARE_OF_GAP = 2.0**-20
# Judgement: two bins hold one value if the bins beside them have under this share of their mass.
BESIDE_SPLIT_VALUE = 0.1
# Judgement: distinct values are counted in a hash table if there are at most this many, which stay
# in cache, and this many rows for each. Otherwise sorting is about as fast.
MOST_COUNTED, ROWS_TO_A_VALUE = 1 << 16, 16
# Judgement: the bins of a large sample have this many nodes per n^(−1/5) times its robust scale,
# and per n^(−1/5) times the scale of its densest part.
NODES = 60, 36
# Judgement: bins stand for a large sample if ties multiply its variance by less than this, which
# moves h by about 1%.
UNTIED = 1.06
# Derived: a layer needs a run of three values, so up to this many heavy values are always atoms.
MOST_ATOMS = 2
# Judgement: atoms are sought among this many times √n rows. One of k·√n rows, which adds k² times
# the variance of the rest, is then seen about 16k times.
ATOM_SEARCH = 16
# Judgement: an end is an edge below this ratio, which lies between those of `_has_edge`.
EDGE_RATIO = 0.35
# Judgement: a sample without atoms is binned from this many rows even if its density has an edge.
BINNED_EDGES_FROM = 1 << 16
# Judgement: merging this many bins saves most of the time, and still resolves most densities.
COARSENING = 4
# Judgement: merged bins serve if h spans this many of them.
BINS_PER_H = 8.0

# Ties.
# Judgement: a value this much heavier than its neighbours is a heap. More would miss mild heaping.
LAYER_GROWTH = 1.1
# Judgement: a bin of untied data can exceed its neighbours by this many standard errors by chance.
CHANCE_ERRORS = 4.0
# Judgement: a layer wider than the scale is still rounding if it is within this many typical steps.
WIDEST_LAYER = 2.0
# Judgement: outliers are this many times too wide, and codes this many interquartile ranges away.
FAR = 4.0
# Judgement: more things than this form a pattern. It applies to codes, sites and rows per column.
MANY = 10
# Judgement: a share of the mass, or of the highest peak, that the eye does not see.
NEGLIGIBLE_SHARE = 0.01
# Judgement: a column of up to this many repeated values is categorical. Five make a rating scale.
FEW_VALUES = 4

# Poles.
# Judgement: the slope of the spacings is fitted over at most this many gaps.
POLE_GAPS = 200
# Judgement: it is fitted over at most this share of the mass. The tip is the same share of that.
POLE_SHARE = 0.25
# Judgement: the slope of a density like distance^(−1/3). Edges and peaks have 0.
POLE_SLOPE = 0.5
# Judgement: a taper this many of Silverman's bandwidths wide leads to about that bandwidth.
POLE_WINDOW = 4.0

# The grids.
# Derived: at an h of 2 cells, under 1e-4 of the power passes at the highest band.
NARROWEST = 2.0
# Judgement: the expected h spans this many cells, so the grid resolves an h of an eighth of that.
CELLS_PER_H = 32
# Judgement: the kernel is negligible beyond this many h, even if h turns out three times as wide.
REACH = 12.5
# Judgement: a grid of this many cells, with its transform, stays in the cache.
MOST_CELLS = 1 << 17
# Judgement: a grid of this many cells takes too little time to be worth shortening.
CHEAP_CELLS = 1 << 14
# Judgement: there are this many bands of frequency, and steps of h, for each factor of e.
STEPS_PER_E = 16

# Repeats.
# Judgement: ties can be repeats in layers narrower than these multiples of Silverman's h: the
# first in general, and the second if the values look like random draws that were copied.
REPEATS_WITHIN = 0.15, 2.0
# Judgement: the mean |log| of the ratio of adjacent gaps is 0 on a lattice, and 1.39 if random.
IRREGULARITY = 0.8
# Judgement: the squared coefficient of variation of the masses, above which they are heaped.
UNEVENNESS = 0.25
# Judgement: an octave's log power is raised by this many standard errors, and its weight is that
# raised power to the minus this exponent.
QUIET_ERRORS, QUIET_EXPONENT = 4.0, 4.0

# The criterion.
# Judgement: power counts as signal or as ripple above this multiple of what else explains it. Less
# gains under 1% on clean samples, and takes the noise of real ones for ripple.
PENALTY = 2.2
# Fitted: the extra penalty on the lowest frequencies, where one chance peak would move h the most.
EARLY_PENALTY = 9.0
# Fitted: the share of the cutoff's score that counts as log likelihood.
EVIDENCE_WEIGHT = 0.25
# Fitted: the power of the weights in the mean over h. An error 3.5% above the least gets half.
SHARPNESS = 20.0
# Fitted: h is widened by this, for the noise below the cutoff that is taken for density.
WIDENING = 1.1
# Judgement: the eye sees a regular ripple long before the squared error does.
RIPPLE_WEIGHT = 30.0

# Peaks.
# Judgement: peaks are counted if h is this many times narrower than Silverman's.
NARROW = 4.0
# Judgement: a peak that stands out by this many standard errors is unlikely to be noise.
SIGNIFICANT = 5.0
# Judgement: a peak that stands out by this many is a feature of the density, and must stay.
SOLID = 12.0
# Fitted: at most this share of the noticeable peaks of pure noise are significant.
BY_CHANCE = 0.08
# Judgement: this many peaks are more than a reader can take in.
MANY_PEAKS = 16

# Near-ties.
# Judgement: a lattice is sought only among more peaks, or groups of values, than this.
FEW_PEAKS = 4
# Judgement: a line in the spectrum has this many times the power below it. Two clusters give 2.
LATTICE_RISE = 4.0
# Judgement: the least overlap of the masses at adjacent sites, which is 1 for a smooth envelope.
LEAST_OVERLAP = 0.5
# Judgement: minus the log of the chance of such alignment. Random clusters stay below 7.
LATTICE_EVIDENCE = 9.0
# Judgement: a gap of this many h parts two groups. It is 5 or more of their standard deviations.
SEPARATE = 50.0
# Judgement: MANY groups or fewer count as a lattice only if h is below this share of their gaps.
TIGHT = 5e-4

# Widening, and its checks against the data.
# Judgement: a point mass widens h by at most this share.
POINT_MASS_WIDENING = 0.25
# Judgement: widening may raise the estimated error to this multiple of its least value.
ERROR_ALLOWANCE = 1.8
# Judgement: smoothing near-repeats away may move the cdf by this much for each of their peaks.
DISCREPANCY_PER_PEAK = 5e-4
# Judgement: it may move the cdf by this much in all.
MOST_DISCREPANCY = 0.04

# Limits.
# Derived: at this share of a step, rounding leaves a ripple of 2·exp(−2π²·0.55²) = 0.5%.
SMOOTH_SHARE = 0.55
# Derived: at this share, one reflection in each bound loses under 2e-5 of a level density's mass.
WIDEST_SHARE_OF_BOUNDS = 0.25
# Judgement: a density that reaches a bound can be level there, and so smoother than a normal one.
BOUNDED_ALLOWANCE = 4.0

# Other estimators.
# Fitted: sharpening widens h by up to this share.
SHARPENED_GAIN = 0.27
# Fitted: that share fades with this power of s/(IQR/1.349), where the ratio is below 1.
SHARPENED_SHAPE = 12.0
# Fitted: the square-root law widens h by up to this ratio.
ADAPTIVE_GAIN = 1.55
# Fitted: it also multiplies h by this power of n.
ADAPTIVE_GROWTH = 0.013
# Judgement: this multiplies a sharpened h at sensitivity 0.5, and falls to no effect at 0.25.
ADAPTIVE_SHARPENED_RATIO = 0.8

# Several columns.
# Judgement: a column's repeats can be told from its rounding if its h spans this many steps.
FINELY_ROUNDED = 4.0
# Judgement: a pilot takes four derivatives, so it must be this much wider to miss the same ripple.
PILOT_MARGIN = 2.0
# Judgement: the most rounds of the covariance within clusters, and of the plug-in.
ROUNDS = 6
# Judgement: the rows from whose pairs the covariance within clusters is read.
SCATTER_ROWS = 512
# Judgement: a row with fewer neighbours than this in the window counts as isolated.
ENOUGH_NEIGHBOURS = 16
# Judgement: the window grows if this share of the rows is isolated.
ISOLATED_SHARE = 0.07
# Judgement: a direction is clustered if its local variance is below this share of the whole.
CLUSTERED = 0.3
# Judgement: the plug-in is run again if its h is below this share of what its pilots assumed...
REFIT_RATIO = 0.45
# Judgement: ...unless that would leave the pilots above this share of their width.
SETTLED = 0.85

# Designs.
# Judgement: more clusters than this are joined into so many.
MOST_CLUSTERS = 1024
# Judgement: the first grid is this many scales long, so its lowest harmonic passes any kernel.
EFFECT_GRID_LENGTH = 8.0
# Judgement: each further grid is this many times shorter, and there are at most this many grids.
EFFECT_GRID_RATIO, MOST_EFFECT_GRIDS = 16, 3
# Derived: beyond this value of h·t, a Gaussian kernel passes under 2% of the power.
PASSED_UP_TO = 2.0
# Judgement: a design effect counts if it exceeds 1 by this many standard errors.
DESIGN_ERRORS = 3.5
# Judgement: an effect that fades with the frequency is divided by this. Less loses real peaks that
# rest on a few clusters, and more draws a peak at each tight cluster.
FADING_DISCOUNT = 1.75

# Derived: `soft_step` is 0 up to this ratio, so callers can skip the work below it.
STARTS_AT = math.sqrt(0.5)


def soft_step(ratio: Array) -> Array:
    """Return S(r) = min(max(log₂ r + ½, 0), 1), which rises from 0 at r = 1/√2 to 1 at √2.

    The ratio r is that of a statistic to its threshold. A hard step would make h jump with the
    data.
    """
    return np.log2(np.minimum(np.maximum(ratio / STARTS_AT, 1.0), 2.0))
