"""From bytes to cells: unpacking, delimited text, dates and numbers."""
