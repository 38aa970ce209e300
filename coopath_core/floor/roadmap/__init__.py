"""A graph of straight moves that reaches wherever one disc does, and the shortest routes along it."""
