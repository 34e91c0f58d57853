# cython: language_level=3, cdivision=True, initializedcheck=False, wraparound=False
# cython: auto_pickle=False, freethreading_compatible=True
"""The hot loops, joined into one module that is compiled once per instruction set.

The entry points take C-contiguous arrays, check that their shapes agree, and write only to
output that the caller owns. All but those for one point and `weights_when_thinned` release the GIL.
Indices that come from data are clamped, so NaN or an array that changes mid-call cannot lead out of
bounds.

This file computes nothing itself. The files below are included as text, so they share one
namespace, and each opens with the names that it uses from the others. They follow these
conventions:

- h is a bandwidth, λ a source's local factor, w its weight, and z a distance in bandwidths.
- Weights or local factors that are None, or NULL as a pointer, are all 1.
- Inner loops run over a BLOCK of values, with one accumulator for each position, or lane. They
  then vectorise without the compiler having to reorder a sum.
- Conditions in such loops are joined by & and |, which do not branch as `and` and `or` do.
- A loop over `range(count if condition else 0)` runs only if the condition holds.
- `mask &= mask - 1` clears the lowest set bit of a mask.
"""

# The included files share these.
import numpy as np  # no-cython-lint

cimport cython  # no-cython-lint
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, log, sqrt  # no-cython-lint
from libc.stdint cimport int64_t, uint64_t  # no-cython-lint
from libc.string cimport memcpy, memset  # no-cython-lint

include "vector_math.pyx"
include "logs.pyx"
include "summary.pyx"
include "binning.pyx"
include "tree.pyx"
include "leaves.pyx"
include "direct.pyx"
include "relative.pyx"
include "expansion.pyx"
include "single_pass.pyx"
include "piecewise.pyx"
include "laplace.pyx"
include "scatter.pyx"
include "raster.pyx"
include "spline.pyx"
include "filters.pyx"
include "objectives.pyx"
include "recording.pyx"
include "layers.pyx"
include "spectra.pyx"
include "criterion.pyx"
include "rows.pyx"
include "overlap.pyx"
include "local_likelihood.pyx"
include "level_targets.pyx"
include "clusters.pyx"
include "cluster_sums.pyx"
