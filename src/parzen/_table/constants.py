"""The main constants of the fit to a table, in the order of docs/table-method.md.

All are judgements. To compare other values, run ``python -m bench.table_study continuous mixed``.
"""

# The most columns. Time grows as their square, and few tables have the rows for more.
MOST_COLUMNS = 100

# Levels.
# A numeric column with more atoms than this has them joined into half as many levels.
MOST_LEVELS = 40
# A level with m rows borrows the share 1/(1 + m + m³/BORROWING_ROWS²) of its probability...
BORROWING_ROWS = 5.0
# ...but the levels of one column borrow at most this share of all the rows.
MOST_BORROWED = 0.02

# The rows.
# The clusterings are chosen on up to this many rows, which are also the centres of the kernels.
SAMPLE = 20_000
# The chosen clusterings take a few more steps of EM on up to this many rows.
REFINING_ROWS = 100_000
# Up to this many rows are held out in turn, to weigh the clusterings.
HELD_OUT = 1500
# They are held out in this many folds, or fewer where the folds would pass SAMPLE centres in all.
FOLDS = 3

# The clusters.
# The numbers of clusters that are tried after 1.
CLUSTER_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
# With d continuous columns, each cluster needs an average of d rows and this many more.
ROWS_PER_CLUSTER = 8
# Successive numbers of clusters take turns with these values of `Shrinkage`. The first suits small
# clusters of like shapes, and the second clusters that are thin in some column.
SHRINKAGES = ((1.5, 0.3), (0.4, 1.0))
# A cluster's own covariance includes this many rows of the pooled one, so that it is invertible.
SEED_ROWS = 0.05
# EM trains on this many rows, and this many more for each cluster, before it refines on all.
TRAINING_ROWS, TRAINING_ROWS_PER_CLUSTER = 500, 50
# EM runs for up to this many rounds of this many steps, and then refines in a few more steps.
ROUNDS, STEPS, REFINING_STEPS = 3, 10, 2
# It stops once a step changes the log likelihood by less than this for each row and column.
EM_TOLERANCE = 4e-4
# A row is remote from a cluster beyond a squared Mahalanobis distance of this plus 6 for each
# column. A normal row is that far with a probability below 10⁻²².
REMOTE = 100.0
# The rows of a level are split from their cluster only if they have this much weight...
LEAST_GROUP = 2.5
# ...and only while there are fewer clusters than this.
MOST_CLUSTERS = 200

# The terms.
# The normal terms have these multiples of their cluster's standard deviations.
NORMAL_WIDTHS = (1.0, 2.0)
# The kernels have these.
KERNEL_WIDTHS = (0.12, 0.25, 0.45, 0.7)
# Narrow kernels hardly overlap in many dimensions, so a width needs this much for each column.
# The two widest are always tried.
WIDTH_PER_COLUMN = 0.03
# A row is a kernel centre in each cluster to which it belongs with at least this probability.
LEAST_MEMBERSHIP = 0.25
# Clusters of more rows than this on average get no kernels. Smaller ones do as well in less time.
KERNEL_ROWS = 300
# The tails have the weight of this many rows, and fall like a t with these degrees of freedom.
TAIL_ROWS, TAIL_FREEDOM = 0.5, 5

# The weights.
# A clustering is an improvement if it gains 1 nat, and this much for each held-out row and column.
LEAST_GAIN = 0.0015
# The search on a scale ends after this many clusterings in a row that are no improvement.
PATIENCE = 2
# Normal terms and kernel estimates with less than these weights are dropped.
LEAST_NORMAL_WEIGHT, LEAST_KERNEL_WEIGHT = 0.003, 0.02
# A kernel estimate is kept only if it gains this much for each held-out row...
KERNEL_GAIN = 0.001
# ...and no more than this many are kept.
MOST_KERNEL_ESTIMATES = 8

# The relative error of the densities whose logs are the row scores.
SCORE_RTOL = 1e-3
