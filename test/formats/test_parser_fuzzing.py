"""Whatever a file holds, only InvalidInput may come out. COOPATH_FUZZ_CASES asks for a longer run."""

import io
import os
import random

import pytest
from PIL import Image
from sample_files import IMAGE, SAMPLES, read

from coopath_core import InvalidInput

CASES = int(os.environ.get("COOPATH_FUZZ_CASES", "400"))
SPLINTERS = [
    *(bytes([byte]) for byte in b"[]{}:,-#&*!|>'\"%@`?\\ \t\n\r\x00\xff\xfe.e"),
    *b"nan .inf -1 0 1e999 1e-999 null true [] {} &a *a !!python/none --- << // /* name robots path".split(),
    *rb'"\ud800" "\U99999999" "\0" !<%ff> %YAML'.split(),
    b"9" * 5000,
    "\ufeff\u2028\u0663\u00b2".encode(),
]


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        source = chance.randrange(len(data) + 1)
        patches = (
            chance.choice(SPLINTERS),
            chance.choice(SPLINTERS),
            chance.randbytes(1),
            data[source : source + 20],
            b"",
        )
        data[start : start + chance.choice((0, 0, 1, 2, 3, 12))] = chance.choice(patches)
    return bytes(data)


def refusals(attempts):
    messages = []
    for attempt in attempts:
        try:
            read(*attempt)
        except InvalidInput as error:
            messages.append(str(error))
    return messages


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_text(tmp_path, name):
    chance = random.Random(name)
    encodings = chance.choices(("utf-8", "utf-16", "cp1252"), (8, 1, 1), k=CASES)
    messages = refusals(
        (tmp_path, name, mutated(SAMPLES[name].encode(encoding), chance)) for encoding in encodings
    )
    assert 0 < len(messages) < CASES
    assert all(name in message for message in messages)


@pytest.mark.parametrize("kind", ["PPM", "PNG", "BMP"])
def test_mutated_image(tmp_path, kind):
    chance, saved = random.Random(kind), io.BytesIO()
    Image.open(io.BytesIO(IMAGE)).save(saved, kind)
    images = (mutated(saved.getvalue(), chance) for _ in range(CASES // 4))
    messages = refusals((tmp_path, "map.yaml", SAMPLES["map.yaml"], image) for image in images)
    assert messages
    assert all("map.yaml" in message for message in messages)
