import argparse
import math
from dataclasses import dataclass

import numpy as np
import pytest

from coopath_core import InvalidInput
from coopath_core.cli.options import add_settings_arguments, positive_count, seconds, settings_from
from coopath_core.problem.settings import check_settings, same_setting, setting


@dataclass(frozen=True)
class Cart:
    wheels: int = setting(4, "Wheels", choices=(3, 4))
    speed: float = setting(1.0, "Top speed", range=(0.1, 2.0))
    lit: bool = setting(False, "Lights on")

    def __post_init__(self):
        check_settings(self)


@dataclass(frozen=True)
class SlowCart:
    speed: float = same_setting(Cart, "speed", default=0.2)

    def __post_init__(self):
        check_settings(self)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"wheels": 5}, "wheels must be one of 3, 4, not 5"),
        ({"wheels": 4.0}, "wheels must be one of 3, 4, not 4.0"),
        ({"speed": math.nan}, "speed must be a number from 0.1 to 2.0, not nan"),
        ({"speed": True}, "speed must be a number from 0.1 to 2.0, not True"),
        ({"lit": 1}, "lit must be true or false, not 1"),
    ],
)
def test_a_wrong_value_is_refused_with_what_is_allowed(wrong, message):
    with pytest.raises(InvalidInput, match=f"^{message}$"):
        Cart(**wrong)


def test_values_get_their_defaults_types():
    cart = Cart(np.int64(3), 2, np.True_)
    assert [type(value) for value in vars(cart).values()] == [int, float, bool]


def test_a_setting_taken_over_keeps_its_limits():
    assert SlowCart().speed == 0.2
    with pytest.raises(InvalidInput, match=r"from 0\.1 to 2\.0"):
        SlowCart(3.0)


def test_flags_come_from_the_declaration():
    parser = argparse.ArgumentParser()
    add_settings_arguments(parser, defaults=Cart)
    assert "Top speed (default: 1.0)" in parser.format_help()
    assert settings_from(parser.parse_args(["--wheels", "3", "--lit"]), Cart) == Cart(3, lit=True)
    with pytest.raises(InvalidInput, match="speed must be"):
        settings_from(parser.parse_args(["--speed", "9"]), Cart)


@pytest.mark.parametrize(
    ("parse", "text"), [(seconds, "0"), (seconds, "inf"), (seconds, "x"), (positive_count, "1.5")]
)
def test_other_arguments_are_refused_in_the_same_words(parse, text):
    with pytest.raises(argparse.ArgumentTypeError, match=f"number above 0, not '{text}'"):
        parse(text)
