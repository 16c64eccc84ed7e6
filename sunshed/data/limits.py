"""The largest input that is read. Each limit lies above real use; docs/data.md lists them."""

MAX_FILE_BYTES = 500_000_000
MAX_MARKUP_BYTES = 200_000_000
MAX_COLUMNS = 5_000
MAX_STEPS = 6_000_000
MAX_VALUES = 100_000_000
MAX_HISTORY_DAYS = 3 * 365
SHORT_GAP_MINUTES = 120
