"""Masks, lanes and robots are drawn where they are, and as large as they are."""

import numpy as np
import pytest
from PIL import Image

from coopath_core.drawing.pictures import robot_colours, save_animation, save_paths
from coopath_core.floor import OccupancyMap, Pose, RouteGraph, SiteRules

FLOOR = OccupancyMap(np.zeros((50, 100)), 0.1)
SITE = SiteRules(
    keepout=OccupancyMap([[100, 0]], 1.0, Pose(2, 3, np.pi / 2)),
    speed_mask=OccupancyMap([[50, 100]], 1.0, Pose(4, 3)),
    lanes=RouteGraph([6 + 4j], [9 + 4j]),
)
POSES = np.array([[[2.0, 1]] * 2, [[7.0, 1]] * 2])


def test_an_animation_shows_each_rule_in_its_place_and_each_robot_in_its_size(tmp_path):
    save_animation(tmp_path / "run.gif", FLOOR, POSES, [0.2, 0.6], site=SITE, lane_width=1.6, size=500)
    with Image.open(tmp_path / "run.gif") as animation:
        pixels = np.asarray(animation.convert("RGB"), int)[::-1]

    def tint(x, y):
        red, green, blue = pixels[int(50 * y), int(50 * x)]
        return (
            "red"
            if red > green + 20
            else "yellow"
            if green > blue + 20
            else "blue"
            if blue > red + 8
            else None
        )

    assert [tint(1.5, 3.5), tint(4.5, 3.5), tint(6.3, 3.3)] == ["red", "yellow", "blue"]
    assert [tint(2.5, 3.5), tint(1.5, 4.5), tint(5.5, 3.5), tint(6.3, 3.1)] == [None] * 4
    areas = [(np.abs(pixels - 255 * np.array(colour)) < 2).all(axis=-1).sum() for colour in robot_colours(2)]
    assert np.sqrt(np.array(areas) / np.pi) / 50 == pytest.approx([0.2, 0.6], abs=0.02)


def test_a_picture_has_a_legend_for_the_rules(tmp_path):
    save_paths(tmp_path / "plan.svg", FLOOR, POSES, [0.2, 0.6], site=SITE)
    text = (tmp_path / "plan.svg").read_text()
    assert all(label in text for label in ("keepout", "50% speed", "one-way lane"))
