"""When to buy how much battery: chapter 5 of the dissertation."""
