"""The constants of the default bandwidth on the sphere, in the order of docs/sphere-method.md.

``python -m bench.sphere_study`` measures the worst cases on which the judgements rest. The
constants of the criterion itself are those of the default in 1-D.
"""

# Sites.
# Derived: unit vectors of one place differ by less than this, even if a longitude has been rounded
# after a few turns were added to it.
SAME_PLACE = 1e-14
# Judgement: a row has at least this share of the weight, so that no square underflows.
LEAST_SHARE = 1e-100
# Judgement: so many neighbours give a site's density to about a third.
NEIGHBOURS = 8
# Judgement: neighbours are sought for at most this many sites, to limit the time.
MOST_SEARCHES = 1 << 15
# Judgement: recorded positions of one place lie within this many radians of each other. That is
# 64 m on the Earth, which covers the error of GPS, and 2 arcseconds on the sky.
POSITION_ERROR = 1e-5
# Judgement: up to this many such positions are repeated visits. More count as a real cluster.
MOST_VISITS = 16
# Judgement: the next site must be this many times as far. By chance, under 2% of sites are so near.
GAP_RATIO = 8.0
# Judgement: below this share of the sites, such groups are left as they are.
LEAST_SHARE_IN_GROUPS = 0.1
# Judgement: a site counts for at most this many times the median mass of its neighbours.
ATOM_RATIO = 3.0
# Judgement: the bandwidth follows the densest part of the data only if it has this share.
DENSE_SHARE = 1 / 3
# Judgement: denser sites count for at most this many times the density at the edge of that part.
# The peak of a normal density is 1.5 times as high, and the rest allows for noise.
PEAK_RATIO = 8.0
# Judgement: two neighbours are in line with a site if the cosine between them exceeds this.
IN_LINE = 0.85
# Derived: at 89° of latitude, a site of rounded degrees has 114 others before the next parallel.
MOST_IN_LINE = 128

# The spectrum.
# Judgement: from this degree on, the tapers of the six maps add no visible power.
DEGREES = 32
# Judgement: a site with a smaller taper has under 1e-8 of its power on that map, and is left off.
LEAST_TAPER = 1e-4
# Judgement: each grid has this many cells on a side, which keeps its FFT cheap.
CELLS = 256
# Judgement: its bands start at this harmonic, and end at this many times that. A wave then spans at
# least 8 cells, so that binning adds little error.
FIRST_HARMONIC, GRID_RATIO = 8, 4
# Judgement: it has this many bands, the lowest of which has about 20 harmonics.
BANDS = 16

# The criterion.
# Judgement: the widest bandwidth, in radians. It multiplies the degree 1 by about a third.
WIDEST = 1.0
# Judgement: the plug-in's normal reference is fitted where the power reaches this share of its
# total. More follows the narrowest features of real data, and leaves h far below the planar one.
REFERENCE_SHARE = 0.05
# Judgement: widening may raise the estimated error to this multiple of its least value. It is more
# than in 1-D, since points on maps are seldom independent, and the estimate assumes that.
ERROR_ALLOWANCE = 4.0
# Judgement: this stands for a power of 0, which points in a perfectly symmetric pattern have.
NO_POWER = 1e-30
