"""Controllers, or a neighbourhood's sharing strategies, side by side."""
