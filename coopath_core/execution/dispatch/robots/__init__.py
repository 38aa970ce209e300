"""What the dispatcher knows about each robot."""
