"""The whole plant at least lifetime cost: its parts and their prices, its years, and the search for its sizes."""
