"""The `invest` job: when to buy how much battery."""
