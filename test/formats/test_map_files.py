"""map_server files: thresholds, modes and every kind of image."""

import re
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from coopath_core import ErrorCode, InvalidInput
from coopath_core.formats import read_map_server

GREYS = np.array([[0, 89, 90, 205], [206, 254, 255, 100]], np.uint8)
# The image's last row is the map's first.
TRINARY = [[0, 0, 0, -1], [100, 100, -1, -1]]


@pytest.fixture
def load(tmp_path):
    def load(picture, name="map.png", save=None, **keys):
        if isinstance(picture, bytes):
            (tmp_path / name).write_bytes(picture)
        else:
            picture.save(tmp_path / name, **(save or {}))
        keys = {"image": name, "resolution": 0.05, "origin": [1, 2, 0.5], "negate": 0, **keys}
        keys = {"occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
        lines = [f"{key}: {value}\n" for key, value in keys.items() if value is not None]
        (tmp_path / "map.yaml").write_text("".join(lines))
        return read_map_server(tmp_path / "map.yaml")

    return load


@pytest.mark.parametrize(
    ("mode", "name"),
    [
        *[("L", f"map.{suffix}") for suffix in ("pgm", "png", "bmp", "tif", "gif")],
        *[(mode, "map.png") for mode in ("LA", "RGB", "RGBA", "P")],
        ("RGB", "map.ppm"),
    ],
)
def test_image_kinds(load, mode, name):
    occupancy_map = load(Image.fromarray(GREYS).convert(mode), name)
    assert occupancy_map.values.tolist() == TRINARY
    assert (occupancy_map.resolution, occupancy_map.origin) == (0.05, (1, 2, 0.5))


def test_sixteen_bits_ascii_and_one_bit(load):
    wide = GREYS.astype(np.uint16) * 257
    assert load(Image.fromarray(wide)).values.tolist() == TRINARY
    assert load(b"P5 4 2 65535\n" + wide.astype(">u2").tobytes(), "map.pgm").values.tolist() == TRINARY
    assert (
        load(b"P2\n# drawn by hand\n4 2\n255\n0 89 90 205\n206 254 255 100\n", "map.pgm").values.tolist()
        == TRINARY
    )
    assert load(b"P2 3 1 10\n0 5 10", "map.pgm").values.tolist() == [[100, -1, 0]]
    assert load(b"P5 3 1 1023\r\n\x00\x00\x02\x00\x03\xff", "map.pgm").values.tolist() == [[100, -1, 0]]
    assert load(b"P5 3 1 100\n\x0a\x32\x64", "map.pgm").values.tolist() == [[100, -1, 0]]
    assert load(Image.fromarray(np.array([[True, False]]))).values.tolist() == [[0, 100]]


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_brightness_is_the_luma_of_the_colours(load, mode):
    colours = [(0, 255, 0), (255, 255, 0), (255, 0, 102), (0, 0, 255)]
    image = Image.fromarray(np.array([colours], np.uint8)).convert(mode)
    assert load(image).values.tolist() == [[-1, 0, 100, 100]]
    assert load(image, mode="raw").values.tolist() == [[-1, -1, 88, 29]]


@pytest.mark.parametrize("yaw", ["nan", "-nan", ".NaN", "'NaN'"])
def test_a_yaw_of_nan_is_read_as_0_with_a_warning(load, caplog, yaw):
    assert load(Image.fromarray(GREYS), origin=f"[1, 2, {yaw}]").origin == (1, 2, 0)
    assert re.search(r"map\.yaml, line 5: origin: the yaw .* read as 0", caplog.text)


@pytest.mark.parametrize("origin", ["[nan, 2, nan]", "[1, -nan, 0]", "[1, 2, inf]"])
def test_other_origins_that_are_not_finite_are_refused(load, origin):
    with pytest.raises(InvalidInput, match="not a finite number"):
        load(Image.fromarray(GREYS), origin=origin)


@pytest.mark.parametrize("pixels", [GREYS, GREYS.astype(np.uint16) * 257, np.dstack([GREYS] * 3)])
@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_unmapped_grey_that_is_read_as_free_gets_a_warning(load, caplog, pixels, mode):
    load(Image.fromarray(GREYS))
    load(Image.fromarray(GREYS[1:]), free_thresh=0.25)
    assert not caplog.text
    load(Image.fromarray(pixels), free_thresh=0.25, mode=mode)
    assert re.search(r"line 2: free_thresh: .* grey 205 .* 0\.196 keeps it unknown", caplog.text)


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({"negate": "true"}, [[100, 100, 100, -1], [0, -1, -1, 100]]),
        ({"negate": None, "mode": "Trinary", "height": 1.0}, TRINARY),
        ({"free_thresh": 0.25}, [[0, 0, 0, -1], [100, 100, -1, 0]]),
        ({"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}, [[19, 0, 0, 61], [100, 65, 65, 20]]),
        ({"mode": "RAW"}, [[-1, -1, -1, 100], [0, 89, 90, -1]]),
    ],
)
def test_modes_and_thresholds(load, keys, values):
    assert load(Image.fromarray(GREYS), **keys).values.tolist() == values


def test_any_transparency_is_unknown_except_in_raw_mode(load):
    image = Image.fromarray(np.array([[(0, 0, 0, 255), (0, 0, 0, 254), (255, 255, 255, 0)]], np.uint8))
    assert load(image).values.tolist() == load(image, mode="scale").values.tolist() == [[100, -1, -1]]
    assert load(image, mode="raw").values.tolist() == [[0, 0, -1]]
    for mode in "LP":
        keyed = load(Image.fromarray(GREYS).convert(mode), save={"transparency": 254})
        assert keyed.values[0].tolist() == [0, -1, 0, -1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "lost.png"}, r"line 3: image: there is no image file .*lost\.png"),
        ({"resolution": None}, "the key 'resolution' is missing"),
        ({"resolution": None, "resolutoin": 1}, "unknown key 'resolutoin'; did you mean 'resolution'"),
        ({"negate": None, "negat": 1}, "did you mean 'negate'"),
        ({"resolution": "0,05"}, "line 4: resolution: .* write decimals with a point"),
        ({"resolution": -1}, "resolution must be"),
        ({"origin": [1]}, r"line 5: origin: expected \[x, y, yaw\]"),
        ({"occupied_thresh": 65}, "line 1: occupied_thresh: expected a number from 0 to 1"),
        ({"free_thresh": 0.9}, "is above occupied_thresh"),
        ({"negate": 2}, "negate: expected 0, 1, true or false"),
        ({"mode": "binary"}, "expected one of trinary, scale, raw"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(load, keys, message):
    with pytest.raises(InvalidInput, match=r"map\.yaml.*" + message):
        load(Image.fromarray(GREYS), **keys)


@pytest.mark.parametrize(
    "content",
    [b"P5 100 100 255\n" + bytes(50), b"P2 2 1 9 1 10", b"P2 2 1 9 1 x", b"P5 2", b"P5 1 1 0 0", b"GIF"],
)
def test_damaged_image(load, content):
    with pytest.raises(InvalidInput, match="not a readable"):
        load(content, "map.pgm")


def png_header(side):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
        + chunk(b"IDAT", b"")
    )


@pytest.mark.parametrize("side", [13_000, 2_000_000_000])
def test_oversized_image_is_refused_from_its_header(load, side):
    with pytest.raises(InvalidInput, match="150,000,000") as raised:
        load(png_header(side))
    assert raised.value.faults[0].code == ErrorCode.TOO_LARGE


@pytest.mark.filterwarnings("error")
def test_ten_thousand_pixels_a_side_are_accepted(load):
    occupancy_map = load(b"P4 10000 10000\n" + b"\x80" + bytes(12_499_999), "map.pbm")
    assert occupancy_map.values.shape == (10_000, 10_000)
    assert occupancy_map.values[-1, :2].tolist() == [100, 0]


@pytest.mark.parametrize(
    ("name", "shape", "values"),
    [
        ("aws_small_warehouse", (423, 286), {-1, 0, 100}),
        ("nav2_depot", (307, 604), {0, 100}),
        ("nav2_tb3_sandbox", (384, 384), {-1, 0, 100}),
        ("nav2_testmap_yaw", (10, 10), {0, 100}),
        ("nav2_warehouse_as_png", (1674, 1006), {-1, 0, 100}),
        ("tuw_warehouse032", (600, 600), {0, 100}),
    ],
)
def test_real_maps_load(shared_data, name, shape, values):
    occupancy_map = read_map_server(next((shared_data / "ros_maps" / name).glob("*.yaml")))
    assert (occupancy_map.values.shape, set(np.unique(occupancy_map.values))) == (shape, values)


def test_only_the_real_map_without_its_image_fails(shared_data):
    failing = []
    for path in (shared_data / "ros_maps").glob("*/*.yaml"):
        try:
            read_map_server(path)
        except InvalidInput:
            failing.append(path.parent.name)
    assert failing == ["nav2_missing_image"]
