"""How well plans drive on the floor: metres, seconds and nearness to walls, against each robot alone."""
