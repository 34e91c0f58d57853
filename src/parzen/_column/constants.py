"""The constants that decide what `estimate` finds, in the order of docs/estimate.md.

Each is marked as derived, as fitted by ``python -m bench.fit_estimate``, or as a judgement.
"""

# The summary.
# Judgement: so many distinct values are held exactly. With their layers they take about 15 MB.
MOST_VALUES = 1 << 16

# Discrete columns.
# Judgement: up to this many repeated values are categories. A scale from 0 to 10 has 11.
FEW_VALUES = 12
# Judgement: whole numbers are small counts if their upper quartile is at most this...
SMALL_COUNT = 15
# Judgement: ...and scores if they run from 0 to at most this.
HIGHEST_SCORE = 20

# Atoms.
# Judgement: an atom has over this many observations, and this share of them.
ATOM_REPEATS, ATOM_SHARE = 3.5, 0.001
# Judgement: it has this many times the mass that rounding explains...
ATOM_RATIO = 2.5
# Judgement: ...and exceeds it by this many standard errors.
ATOM_ERRORS = 3.0
# Judgement: heavy values are heaps on round numbers if there are more than the second of these,
# or more than the first and evenly spaced.
HEAPS = 4, 10
# Judgement: the cdf is misfitted if it misses the data's by more than the first of these, and by
# more than the second over √n. The Kolmogorov distance of a true cdf exceeds that in 2% of samples.
MISFIT, MISFIT_ERRORS = 0.045, 1.5
# Judgement: a misfit is blamed only on a value with at least this share of the observations.
SUSPECT_SHARE = 0.025

# Ties.
# Judgement: at a tie, h is at least this multiple of the default bandwidth of `KDE`...
FLOOR_IN_H = 1.3
# Judgement: ...held between these multiples of the width over which the tie is spread.
FLOOR_IN_WIDTHS = 0.6, 6.0
# Judgement: near-repeats are sought in the spacings of every so many observations...
DISPERSION_LAG = 8
# Judgement: ...and the log of the dispersion that they show is lowered by this over √spacings,
# which is about two standard errors.
DISPERSION_MARGIN = 6.0

# The support.
# Judgement: the log likelihood ratio from which an end of the data is a hard edge. Under 1% of
# samples with a normal, lognormal or Gumbel tail reach it, at any size.
EDGE_EVIDENCE = 4.0
# Derived: a further draw lies beyond an edge this many gaps from the data with a chance of e⁻⁶/n.
EDGE_GAPS = 6.0

# Valleys and outliers.
# Judgement: the density in a valley is this many times lower than at the peaks on both sides...
VALLEY_RATIO = 6.0
# Judgement: ...and lower by this many standard errors.
VALLEY_ERRORS = 5.5
# Judgement: observations are remote beyond a gap of this many times the width of the rest.
REMOTE = 3.0
# Judgement: fewer remote observations than this are outliers, and get no peak of their own.
LEAST_CLUSTER = 5.0

# The transforms.
# Fitted: the origin of the shifted log lies this share of the data's length beyond the log's.
SHIFT = 0.3
# Fitted: the scales of the two asinh transforms, in interquartile ranges.
WIDE_ASINH, NARROW_ASINH = 1.5, 0.25
# Fitted: a fit's domain extends beyond each end of the data by this many of the last gaps.
PADDING = 8.0

# The local fits.
# The bandwidths are WIDEST/NARROWING^k, as shares of the domain. The first is fitted, and the
# second is a judgement.
WIDEST, NARROWING = 2.0, 1.55
# Fitted: log f moves away from that of the next wider fit by this share of their difference, which
# cancels a part of the bias of order h⁴.
EXTRAPOLATION = 0.5

# The blend.
# Judgement: the fits are scored in this many cells.
CELLS = 32
# Fitted: the score is the log likelihood less this multiple of Σ (influence + influence²).
PENALTY = 1.3
# Fitted: the prior probability that the best fit changes between two cells.
SWITCHING = 0.01
# Fitted: the prior odds of the untransformed scale against any other one.
PLAIN_ODDS = 4.0

# The tails.
# Judgement: beyond the data, f falls as this power of the distance. The first five moments exist,
# and a far point costs tens of nats where a normal tail would charge thousands.
TAIL_POWER = 7.0
