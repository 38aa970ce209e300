"""The `coopath` command."""
