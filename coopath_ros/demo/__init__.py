"""The demo: a made-up warehouse, and a client that asks the real node to plan in it."""
