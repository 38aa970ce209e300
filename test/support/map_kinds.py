"""Maps of 12 x 8 m as the different publishers send them."""

import numpy as np
from scipy.ndimage import distance_transform_edt

Y, X = (np.mgrid[:160, :240] + 0.5) * 0.05


def box(left, bottom, right, top):
    return (left < X) & (right > X) & (bottom < Y) & (top > Y)


def disc(place, radius):
    return np.abs(X + 1j * Y - place) <= radius


# An outer wall, and one across the middle with a door of 0.8 m.
WALLS = ~box(0.05, 0.05, 11.95, 7.95) | (box(6, 0, 6.1, 8) & ~box(6, 3.6, 6.1, 4.4))


def inflated(lethal, inscribed=0.22, reach=0.55, decay=3.0):
    """Nav2's inflation layer."""
    away = distance_transform_edt(~lethal) * 0.05
    slope = 98 * np.exp(-decay * (away - inscribed))
    return np.select([lethal, away <= inscribed, away <= reach], [100, 99, slope], 0).astype(np.int8)
