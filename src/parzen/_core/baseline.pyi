"""The compiled loops. The builds for other instruction sets have the same interface."""

from .._runtime.types import Array

class Tree:
    def __init__(self, points: Array, weights: Array | None, factors: Array | None) -> None: ...

class LayerTable:
    facts: Array
    def __init__(self, room: int, stack_room: int, longest: int, count: int) -> None: ...
    @property
    def offsets(self) -> Array: ...
    def columns(self, stacked: bool) -> Array: ...
    def add(self, columns: Array, offsets: Array) -> None: ...
    def quantiles(self, level: float) -> Array: ...

ARITHMETIC_ERROR: float
LONGEST_POINT: int
PRODUCTS_FROM: int

def shifted_logs(values: Array, origin: float, sign: float, logs: Array) -> None: ...
def scan(
    values: Array, weights: Array | None, centre: float, unit: float
) -> tuple[float, float, float, float, float, float, float]: ...
def split_at_brackets(
    values: Array, weights: Array | None, ends: Array, below: Array, inside: Array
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
def bin_centroids(
    points: Array,
    weights: Array | None,
    corner: Array,
    to_cells: Array,
    table: Array,
    outside: Array,
) -> int: ...
def spatial_order(points: Array, scales: Array, leaf_size: int) -> Array: ...

class TreeSum:
    def __init__(
        self,
        tree: Tree,
        centre: Array,
        whitener: Array,
        scales: Array | None,
        decorrelation: Array | None,
        breaks: Array | None,
        coefficients: Array | None,
        decay: float,
        gaussian: bool,
        cumulative: bool,
        radial: int,
    ) -> None: ...
    def at(self, targets: Array, reach: float, skipped: int, out: Array) -> int: ...
    def at_one(self, point: list[float]) -> float: ...

def log_sums(
    tree: Tree,
    targets: Array,
    scales: Array | None,
    decorrelation: Array | None,
    gaussian: bool,
    log_weights: Array,
    owners: Array,
    skipped: Array,
    out: Array,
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
    scale: float,
    plain: bool,
    targets: Array,
    out: Array,
) -> None: ...
def cell_polynomials(
    targets: Array, origin: float, width: float, polynomials: Array, out: Array
) -> None: ...
def piecewise_sums(
    values: Array,
    weights: Array | None,
    factors: Array | None,
    scale: float,
    breaks: Array,
    coefficients: Array,
    decay: float,
    targets: Array,
    out: Array,
) -> None: ...
def profile_values(
    breaks: Array, coefficients: Array, decay: float, z: Array, out: Array
) -> None: ...
def decay_entries(
    values: Array,
    weights: Array | None,
    scale: float,
    breaks: Array,
    coefficients: Array,
    decay: float,
    targets: Array,
    entries: Array,
) -> int: ...
def decay_sums(
    entries: Array,
    scale: float,
    breaks: Array,
    coefficients: Array,
    decay: float,
    targets: Array,
    out: Array,
) -> None: ...
def decay_level_sums(
    values: Array,
    weights: Array | None,
    places: Array,
    scale: float,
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
    scales: Array,
    breaks: Array,
    coefficients: Array,
    decay: float,
    gaussian: bool,
    reach: float,
    nodes: Array,
    shape: Array,
    out: Array,
) -> None: ...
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
    values: Array, masses: Array | None, own: Array | None, offsets: Array
) -> tuple[Array, Array, Array, Array]: ...
def explain_values(
    values: Array, masses: Array, own: Array, offsets: Array
) -> tuple[LayerTable, Array, Array, Array]: ...
def steepness(
    table: LayerTable,
    origins: Array,
    places: Array,
    rising: bool,
    furthest: Array,
    share: float,
    observations: float,
    values: int,
    margin: float,
) -> Array: ...
def mass_below(table: LayerTable, densities: Array) -> Array: ...
def size_circles(
    table: LayerTable, samples: Array, bounds: Array, periodic: bool, coarsest: Array, reach: Array
) -> tuple[Array, Array]: ...
def spread_layers(table: LayerTable, samples: Array, layouts: Array, out: Array) -> None: ...
def band_powers(
    spectra: Array, mirrored: bool, sizes: Array, edges: Array, harmonics: Array, sharpening: Array
) -> Array: ...
def smooth_spectra(spectra: Array, h: Array, out: Array) -> None: ...
def spectrum_sums(powers: Array, steps: Array, order: int) -> Array: ...
def count_teeth(curves: Array, n: int, noise: Array, tests: Array) -> Array: ...
def least_error(
    powers: Array, frequencies: Array, responses: Array, noise: Array, ceiling: Array
) -> Array: ...
def lag_products(positions: Array, counts: Array, firsts: Array, lags: Array) -> None: ...
def distance_sums(
    distances: Array, masses: Array, polynomial: Array, scales: Array, out: Array
) -> None: ...
def radial_sums(
    origins: Array, origin_masses: Array, columns: Array, masses: Array, first: int, shape: Array
) -> tuple[float, Array]: ...
def likelihood_moments(
    origins: Array,
    origin_masses: Array,
    columns: Array,
    log_masses: Array,
    log_totals: Array,
    owners: Array,
    skipped: Array,
) -> Array: ...
def hermite_sums(
    origins: Array, origin_masses: Array, columns: Array, masses: Array, first: int, orders: Array
) -> Array: ...
def row_grids(
    values: Array,
    weights: Array | None,
    offsets: Array,
    scales: Array,
    nodes: Array,
    breaks: Array,
    coefficients: Array,
    decay: float,
    gaussian: bool,
    reach: float,
    coarsest: float,
    most_slack: float,
    out: Array,
) -> None: ...
def deepest_overlaps(
    boxes: Array, windows: Array, seeds: Array, efforts: Array, out: Array
) -> None: ...
