"""The compiled loops. The builds for other instruction sets have the same interface."""

from .._runtime.types import Array

class Tree:
    def __init__(self, points: Array, weights: Array | None, factors: Array | None) -> None: ...

LEAF: int
LONGEST_POINT: int
MOST_STRIDED_AXES: int
PRODUCTS_FROM: int

def normal_tails(z: Array, out: Array) -> None: ...
def shifted_logs(values: Array, origin: float, sign: float, logs: Array) -> None: ...
def scan(
    values: Array, weights: Array | None, centre: float, unit: float
) -> tuple[float, float, float, float, float, float, float]: ...
def split_at_brackets(
    values: Array, weights: Array | None, ends: Array, below: Array, inside: Array
) -> int: ...
def weights_at(values: Array, weights: Array | None, places: Array, sums: Array) -> None: ...
def count_values(
    values: Array, weights: Array | None, squared_weights: Array | None, table: Array, room: int
) -> tuple[int, int]: ...
def bin_ascending(
    values: Array,
    weights: Array | None,
    squared_weights: Array | None,
    spacing: float,
    out: Array | None,
) -> int: ...
def bin_cells(
    values: Array,
    weights: Array | None,
    origin: float,
    spacing: float,
    cells: Array,
    outside: Array | None,
) -> int: ...
def bin_corners(
    points: Array, weights: Array | None, origin: Array, spacing: Array, shape: Array, counts: Array
) -> None: ...
def bin_by_label(
    values: Array,
    weights: Array | None,
    labels: Array,
    origin: float,
    spacing: float,
    basis: Array,
    table: Array,
    outside: Array,
) -> int: ...
def bin_centroids(
    points: Array,
    weights: Array | None,
    corner: Array,
    to_cells: Array,
    table: Array,
    outside: Array,
) -> int: ...
def spatial_order(
    points: Array, bandwidths: Array, leaf_size: int, oblique: bool = ...
) -> Array: ...

class TreeSum:
    def __init__(
        self,
        tree: Tree,
        centre: Array,
        whitener: Array,
        bandwidths: Array | None,
        decorrelation: Array | None,
        breaks: Array | None,
        coefficients: Array | None,
        laplace_rate: float,
        has_gaussian: bool,
        cumulative: bool,
        radial_power: int,
    ) -> None: ...
    def at(
        self,
        targets: Array,
        reach: float,
        skipped: int,
        out: Array,
        moments: Array | None = ...,
        rtol: float = ...,
    ) -> int: ...
    def at_one(self, point: list[float]) -> float: ...
    def with_gradient_at_one(self, point: list[float]) -> list[float]: ...

class RelativeSum:
    def __init__(self, exact: TreeSum) -> None: ...
    def lower_bounds(self, targets: Array, first: int, skips: bool, out: Array) -> None: ...
    def node_limits(self, leaf_limits: Array) -> Array: ...
    def add(
        self,
        targets: Array,
        limits: Array,
        skipped: Array,
        deepest: float,
        span: float,
        node_limits: Array | None,
        first: int,
        out: Array,
    ) -> int: ...

def log_sums(
    tree: Tree,
    targets: Array,
    bandwidths: Array | None,
    decorrelation: Array | None,
    is_gaussian: bool,
    log_weights: Array,
    owners: Array,
    skipped: Array,
    out: Array,
    moments: Array | None = ...,
) -> int: ...
def whiten(points: Array, centre: Array, transform: Array, out: Array) -> None: ...
def cell_moments(
    values: Array,
    weights: Array | None,
    origin: float,
    width: float,
    moments: Array,
    outside: Array,
) -> int: ...
def run_moments(
    values: Array,
    weights: Array | None,
    width: float,
    fewest: int,
    centres: Array,
    moments: Array,
    taken: Array,
) -> int: ...
def expansion_sums(
    centres: Array,
    log_shares: Array,
    polynomials: Array,
    h: float,
    is_gaussian: bool,
    masses: Array | None,
    targets: Array,
    out: Array,
) -> None: ...
def polynomial_quantiles(
    polynomials: Array, panels: Array, spans: Array, p: Array, out: Array
) -> None: ...
def normal_mixture_logs(
    data: Array, weights: Array, cholesky: Array, points: Array, out: Array
) -> bool: ...
def normal_mixture_mass(
    data: Array, weights: Array, h: float, low: float, high: float
) -> float: ...
def cell_polynomials(
    targets: Array, origin: float, width: float, polynomials: Array, out: Array
) -> None: ...
def piecewise_sums(
    values: Array,
    weights: Array | None,
    factors: Array | None,
    h: float,
    breaks: Array,
    coefficients: Array,
    laplace_rate: float,
    targets: Array,
    out: Array,
) -> None: ...
def profile_values(
    breaks: Array, coefficients: Array, laplace_rate: float, z: Array, out: Array
) -> None: ...
def laplace_entries(
    values: Array,
    weights: Array | None,
    h: float,
    breaks: Array,
    coefficients: Array,
    laplace_rate: float,
    targets: Array,
    entries: Array,
) -> int: ...
def laplace_sums(
    entries: Array,
    h: float,
    breaks: Array,
    coefficients: Array,
    laplace_rate: float,
    targets: Array,
    out: Array,
) -> None: ...
def laplace_level_sums(
    values: Array,
    weights: Array | None,
    places: Array,
    h: float,
    nodes: Array,
    rates: Array,
    left: float,
    right: float,
    targets: Array,
    out: Array,
) -> None: ...
def scatter_sums(
    points: Array,
    weights: Array | None,
    factors: Array | None,
    bandwidths: Array,
    breaks: Array,
    coefficients: Array,
    laplace_rate: float,
    has_gaussian: bool,
    reach: float,
    nodes: Array,
    shape: Array,
    out: Array,
) -> None: ...
def raster_sums(
    points: Array,
    weights: Array | None,
    factors: Array | None,
    slices: Array,
    bandwidths: Array,
    decorrelation: Array,
    breaks: Array,
    coefficients: Array,
    laplace_rate: float,
    radial_power: int,
    reach: float,
    expansions: Array | None,
    lanes: int,
    nodes: Array,
    shape: Array,
    out: Array,
) -> None: ...
def cell_order(points: Array, low: Array, high: Array, shape: Array) -> tuple[Array, Array]: ...
def spline_spread(
    points: Array,
    weights: Array | None,
    centre: Array,
    transform: Array,
    shift: Array,
    basis: Array,
    shape: Array,
    lattice: Array,
    outside: Array,
) -> int: ...
def spline_gather(
    targets: Array,
    centre: Array,
    transform: Array,
    shift: Array,
    basis: Array,
    shape: Array,
    lattice: Array,
    out: Array,
) -> None: ...
def filter_lines(
    values: Array, taps: Array, starts: Array, first: int, stop: int, out: Array
) -> None: ...
def column_ends(points: Array) -> Array: ...
def merge_values(
    values: Array,
    masses: Array | None,
    squared_weights: Array | None,
    offsets: Array,
    share_of_value: float,
    share_of_gap: float,
) -> tuple[Array, Array, Array, Array]: ...
def layer_statistics(
    values: Array, masses: Array, weights: Array, widths: Array, offsets: Array, normal_iqr: float
) -> Array: ...
def spacing_slopes(
    values: Array, masses: Array, starts: Array, lasts: Array, limits: Array, most_gaps: int
) -> Array: ...
def dispersion(
    nodes: Array, counts: Array, spacing: float, weight: float, cap: float
) -> tuple[float, float]: ...
def cut_into_layers(
    values: Array, masses: Array, offsets: Array, growth: float, margins: Array | None = None
) -> tuple[Array, Array, Array]: ...
def weights_when_thinned(masses: Array, squared_weights: Array, shares: Array) -> Array: ...
def compact_layers(
    table: Array, owners: Array, offsets: Array, masses: Array, squared_weights: Array
) -> Array: ...
def lay_out_grids(
    values: Array,
    offsets: Array,
    samples: Array,
    widest_cells: Array,
    reaches: Array,
    lower: float,
    upper: float,
    periodic: bool,
    most_cells: int,
    masses: Array | None = None,
    tail_share: float = 0.0,
    cheap_cells: float = 0.0,
) -> tuple[Array, Array]: ...
def bin_layers(
    values: Array,
    masses: Array,
    widths: Array,
    offsets: Array,
    samples: Array,
    layouts: Array,
    out: Array,
) -> None: ...
def band_powers(
    transforms: Array,
    real: bool,
    squared_weights: Array,
    edges: Array,
    harmonics: Array,
    factors: Array,
) -> Array: ...
def spectrum_sums(powers: Array, steps: Array, order: int) -> Array: ...
def error_curves(
    powers: Array,
    noise: Array,
    responses: Array,
    penalty: float,
    early_penalty: float,
    evidence_weight: float,
    ripple_weight: float,
) -> Array: ...
def mean_indices(curves: Array, power: float) -> Array: ...
def last_crossings(curves: Array, level: float) -> Array: ...
def count_peaks(curves: Array, prominences: Array) -> Array: ...
def lag_products(positions: Array, counts: Array, firsts: Array, lags: Array) -> None: ...
def distance_sums(
    distances: Array, masses: Array, polynomial: Array, bandwidths: Array, out: Array
) -> None: ...
def radial_sums(
    origins: Array,
    origin_masses: Array,
    columns: Array,
    masses: Array,
    first: int,
    coefficients: Array,
) -> tuple[float, Array]: ...
def neighbour_moments(
    tree: Tree,
    log_weights: Array,
    owners: Array,
    targets: Array,
    skipped: Array,
    shares: Array,
    margin: float,
    logs: Array,
) -> Array: ...
def hermite_sums(
    origins: Array, origin_masses: Array, columns: Array, masses: Array, first: int, orders: Array
) -> Array: ...
def row_grids(
    values: Array,
    weights: Array | None,
    offsets: Array,
    bandwidths: Array,
    nodes: Array,
    breaks: Array,
    coefficients: Array,
    laplace_rate: float,
    has_gaussian: bool,
    reach: float,
    coarsest: float,
    most_slack: float,
    out: Array,
) -> None: ...
def deepest_overlaps(
    boxes: Array, windows: Array, seeds: Array, efforts: Array, out: Array
) -> None: ...
def truncated_normals(
    ends: Array, least_product: float, abscissae: Array, weights: Array
) -> Array: ...
def local_fits(
    moments: Array,
    size: int,
    prior_count: float,
    prior_variances: Array,
    normals: Array,
    nearest: float,
    furthest: float,
) -> Array: ...
def bin_cubic_by_cell(places: Array, masses: Array, offsets: Array, size: int) -> Array: ...
def integrals_of_exp(logs: Array, edges: Array) -> Array: ...
def mix_fits(logs: Array, places: Array, shares: Array, cells: Array) -> Array: ...
def forward_backward(scores: Array, prior: Array, switching: float) -> Array: ...

class ClusterRows:
    def __init__(
        self, values: Array, levels: Array, weights: Array, memberships: Array, nearest: Array
    ) -> None: ...

class EmClusters:
    def __init__(
        self,
        sizes: Array,
        means: Array,
        scatters: Array,
        counts: Array,
        covariances: Array,
        shares: Array,
        targets: Array,
        negligible: float,
    ) -> None: ...
    def expect(self, rows: ClusterRows) -> None: ...
    def measure(self, rows: ClusterRows) -> None: ...
    def fit_targets(self, scores: Array, offsets: Array) -> None: ...
    def maximise(self, prior: dict[str, float], level_rows: Array) -> None: ...
    def iterate(
        self,
        rows: ClusterRows,
        prior: dict[str, float],
        level_rows: Array,
        scores: Array,
        offsets: Array,
        steps: int,
        tolerance: float,
    ) -> bool: ...

class ClusterSum:
    def __init__(
        self,
        means: Array,
        roots: Array,
        shares: Array,
        stay: Array,
        borrowed: Array,
        values: Array,
        levels: Array,
        own: Array | None,
        strengths: Array | None,
    ) -> None: ...
    def add_normals(self, widths: Array, weights: Array, logs: Array) -> None: ...
    def add_kernels(
        self,
        widths: Array,
        weights: Array,
        offsets: Array,
        members: Array,
        member_shares: Array,
        rows: Array,
        row_levels: Array,
        skipped: Array,
        floors: Array,
        logs: Array,
    ) -> None: ...
