"""Lengths of time and calendar bounds that the readers share."""

import numpy as np

NO_TIME = np.timedelta64(0, "us")
MINUTE = np.timedelta64(60_000_000, "us")
HOUR = np.timedelta64(1, "h")
MINUTES_PER_DAY = 1440
SECONDS_PER_DAY = 86_400
HOURS_PER_YEAR = 8760
DEGREES_PER_HOUR = 15  # of longitude, as the earth turns
MAX_UTC_OFFSET_HOURS = 14

# A date outside these years is taken for a typing error.
MIN_YEAR = 1900
MAX_YEAR = 2200
