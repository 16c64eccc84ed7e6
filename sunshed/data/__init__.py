"""Files to clean time series."""
