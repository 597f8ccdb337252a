"""The sizes past which input is refused. docs/configuration.md lists them for users."""

EQUATION_CHARACTERS = 10_000
EQUATION_NESTING = 50
POWER = 1000  # the largest numeric exponent
STATES = 200
FORMULA_PARTS = 20_000  # once its sums and the names from `let` are written out
ARRAY_LINES = 2000  # that one line with indices stands for
SERIES = 2000
YAML_BYTES = 2**20
YAML_NODES = 100_000  # after aliases are expanded
ROWS = 5_000_000
STEPS = 20_000_000
ROW_VALUES = 2_000_000  # rows × states², past which the figures at every row are thinned
KEPT_ROWS = 200_000  # likewise
SNAPSHOTS = 100_000
GRID_VALUES = 20_000_000  # cells × snapshots
PATHS = 10**15
BATCH_SIZE = 2**24
RUNS = 10_000
SWEEP_VALUES = 200_000_000  # runs × solvers × snapshots × cells
SOLVER_BYTES = 4 * 2**30  # the working memory of one task
FITTED = 50  # parameters
STARTS = 1000
