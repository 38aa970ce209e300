"""The experiments of Standley's thesis."""
