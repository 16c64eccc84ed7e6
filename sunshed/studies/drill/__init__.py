"""Outage drills: the real controller meets an outage from one start, or from many."""
