"""The TOML schema, and resolving it to arrays."""
