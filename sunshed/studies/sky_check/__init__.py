"""The sky check: what a replay's steps hide, from sampled days at one-minute steps."""
