"""Unit sizes, battery sizes and the investment plan."""
