"""The main constants of `estimate`, in the order of docs/estimate-method.md.

Each is marked as derived, as fitted by ``python -m bench.fit_estimate``, or as a judgement.
"""

# The summary.
# Judgement: so many distinct values are held exactly. With their layers they take about 15 MB.
MOST_VALUES = 1 << 16

# Discrete columns.
# Judgement: up to this many repeated values are categories. A scale from 0 to 10 has 11.
FEW_VALUES = 12
# Judgement: so are up to this many, if they are irregularly spaced, as codes are.
FEW_CODES = 40
# Judgement: whole numbers are small counts if their upper quartile is at most this.
SMALL_COUNT = 15
# Judgement: whole numbers are scores if they run from 0 to at most this.
HIGHEST_SCORE = 20
# Judgement: this many values may break a pattern, as outliers, codes and imputed values do.
STRAY_VALUES = 4

# Atoms.
# Judgement: an atom has over this many observations.
ATOM_REPEATS = 3.5
# Judgement: unless it is a far code, it has at least this share of them.
ATOM_SHARE = 0.001
# Judgement: it has this many times the mass that rounding explains.
ATOM_RATIO = 2.5
# Judgement: at a level end of the data, this many times suffices.
END_RATIO = 1.5
# Judgement: it exceeds that mass by this many standard errors.
ATOM_ERRORS = 3.0
# Judgement: a mass is like another if it is at least this share of it.
LIKE_SHARE = 1 / 3
# Judgement: more than this many like excesses are heaps on round numbers.
MANY_HEAPS = 10
# Judgement: more than this many are heaps if some are evenly spaced.
FEW_HEAPS = 4
# Judgement: the cdf is misfitted if it misses the data's by more than this...
MISFIT = 0.045
# Judgement: ...and by more than this over √n, as the true cdf does in 2% of samples.
MISFIT_ERRORS = 1.5
# Judgement: a misfit is blamed only on a value with at least this share of the observations.
SUSPECT_SHARE = 0.025

# Ties.
# Judgement: at a tie, h is at least this multiple of the default bandwidth of `KDE`...
FLOOR_IN_H = 1.3
# Judgement: ...but at least this multiple of the width over which the tie is spread...
FLOOR_IN_WIDTHS = 0.6
# Judgement: ...and at most this multiple of that width, or of the widest gap nearby.
FLOOR_IN_GAPS = 6.0
# Judgement: peaks on a lattice are jittered ties if they are narrower than this share of its step.
JITTER = 0.03
# Judgement: near-repeats are sought in the spacings of every so many observations...
DISPERSION_LAG = 8
# Judgement: ...and the log of the dispersion that they show is lowered by this over √spacings,
# which is about two standard errors.
DISPERSION_MARGIN = 6.0

# The support.
# Judgement: the log likelihood ratio from which an end of the data is a hard edge. Under 1% of
# samples with a normal or Gumbel tail reach it, at sizes from 30 to 10,000.
EDGE_EVIDENCE = 4.0
# Judgement: an edge lies this many gaps beyond the data, which a new row passes with chance e⁻⁶/n.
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
SHIFT = 0.4
# Fitted: the scales of the two asinh transforms, in interquartile ranges.
WIDE_ASINH, NARROW_ASINH = 1.5, 0.35
# Fitted: a fit's domain extends beyond each end of the data by this many of the last gaps.
PADDING = 12.0

# The local fits.
# Fitted: the widest bandwidth, as a share of the domain.
WIDEST = 2.0
# Judgement: each bandwidth is narrower than the one before by this factor.
NARROWING = 1.55
# Fitted: log f moves away from that of the next wider fit by this share of their difference, which
# cancels a part of the bias of order h⁴.
EXTRAPOLATION = 0.5

# The blend.
# Judgement: the fits are scored in this many cells.
CELLS = 32
# Fitted: the score is the log likelihood less this multiple of Σ (influence + influence²).
PENALTY = 1.4
# Fitted: the prior probability that the best fit is drawn afresh between two cells.
SWITCHING = 0.01
# Fitted: the prior odds of the untransformed scale against any other one.
PLAIN_ODDS = 4.0

# The tails.
# Judgement: beyond the data, f falls as this power of the distance. The first five moments exist,
# and a far point costs tens of nats where a normal tail would charge thousands.
TAIL_POWER = 7.0
