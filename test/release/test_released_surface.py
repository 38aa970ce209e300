"""Programs written against the release keep working: all that was public is still there."""

import importlib
import importlib.util
from pathlib import Path

import public_surface as surface
import pytest
from public_surface import released

ROOT = Path(__file__).resolve().parents[2]


def needs_ros(module):
    if module.startswith("coopath_ros"):
        pytest.importorskip("rclpy", reason="the nodes need rclpy")


def takes_the_same_calls(old, new):
    old_first, new_first = old.partition("*")[0], new.partition("*")[0]
    was, now = (text.replace("*", "").split() for text in (old, new))
    positions = [name.rstrip("=") for name in old_first.split()]
    return (
        [name.rstrip("=") for name in new_first.split()][: len(positions)] == positions
        and all(name in now or f"{name}=" in now for name in was)
        and all(name.endswith("=") or name in was for name in now)
    )


@pytest.mark.parametrize(
    ("new", "same"),
    [
        ("a b= * c=", True),
        ("a= b= d= c= * e=", True),
        ("a d= b= * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a b= * c= d", False),
        ("a b=", False),
    ],
)
def test_which_changes_to_a_signature_break_callers(new, same):
    assert takes_the_same_calls("a b= * c=", new) == same


@pytest.mark.parametrize("package", released("python"))
def test_names_members_and_arguments(package):
    now = surface.python_names(package)
    for name, members in released("python")[package].items():
        assert name in now
        for member, old in members.items():
            assert member in now[name], name
            new = now[name][member]
            if isinstance(old, str) and isinstance(new, str) and not member.isupper():
                assert takes_the_same_calls(old, new), f"{name}.{member}: ({old}) became ({new})"
            else:
                assert new == old, f"{name}.{member}"


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("module", released("commands"))
def test_commands_and_flags(module):
    needs_ros(module)
    now = surface.commands(module)
    for command, old in released("commands")[module].items():
        flags = now[command]["flags"]
        assert now[command]["positional"] == old["positional"]
        assert {flag for flag in flags if flags[flag]["required"]} <= old["flags"].keys()
        for flag, takes in old["flags"].items():
            assert flags[flag]["values"] == takes["values"], flag
            assert flags[flag]["required"] <= takes["required"], flag
            assert not flags[flag]["choices"] or set(takes["choices"] or [None]) <= set(
                flags[flag]["choices"]
            )


@pytest.mark.parametrize("file", released("messages"))
def test_message_fields_are_only_appended_and_constants_stay(file):
    for old, new in zip(released("messages")[file], surface.messages(ROOT)[file], strict=True):
        old_fields, new_fields = ([line for line in lines if "=" not in line] for lines in (old, new))
        assert new_fields[: len(old_fields)] == old_fields
        assert set(old) <= set(new)


@pytest.mark.parametrize("name", released("executables"))
def test_executables(name):
    module, function = surface.executables(ROOT)[name].split(":")
    needs_ros(module)
    assert callable(getattr(importlib.import_module(module), function))


@pytest.mark.parametrize("module", released("modules"))
def test_python_m_paths(module):
    needs_ros(module)
    found = importlib.util.find_spec(module)
    if found.submodule_search_locations:
        assert "main()" in Path(importlib.util.find_spec(f"{module}.__main__").origin).read_text()
    else:
        assert 'if __name__ == "__main__":' in Path(found.origin).read_text()


@pytest.mark.parametrize("file", released("launch"))
def test_launch_arguments(file):
    assert set(released("launch")[file]) <= set(surface.launch_arguments(ROOT)[file])
