"""Two clocks: the plant steps by the minute, while plans keep longer steps."""
