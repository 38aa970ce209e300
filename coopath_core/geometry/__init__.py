"""Points and segments, in pixels or in metres."""
