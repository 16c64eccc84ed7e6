"""The largest input that is read. Each limit lies above real use; docs/data.md lists them."""

MAX_FILE_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 300_000_000
MAX_COLUMNS = 5_000
MAX_STEPS = 6_000_000
MAX_HISTORY_DAYS = 3 * 365
SHORT_GAP_MINUTES = 120
