"""From a table's column to a regular series with a known unit and clock."""
