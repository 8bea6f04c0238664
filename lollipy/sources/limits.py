"""Sizes. The limits lie above real use and turn a wrong file into a quick refusal."""

MAX_LINE_BYTES = 16 * 2**20
MAX_ID_LENGTH = 10_000
MAX_QUOTED_LINES = 1_000
MAX_DECLARED_VERTICES = 500_000_000
MAX_DECLARED_EDGES = 10**12

BLOCK_BYTES = 2**22
BATCH_ROWS = 2**18
SAMPLE_ROWS = 1_000
SMALL_BLOCK = 2**15  # bytes; below this, reading a block at once costs more than it saves
FEWEST_OF_A_SHAPE = 4  # likewise for lines of JSON
