"""The fast solvers: dynamic programmes, and the bounds that go with them."""
