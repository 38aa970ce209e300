"""YAML and JSON, parsed within limits into lists, `Pairs` and scalars."""

from __future__ import annotations

import json
import re
from typing import Any

import yaml

from coopath_core.formats.entries import Entry, Located, Pairs
from coopath_core.formats.files import MEGABYTE, FilePath, file_error, read_text
from coopath_core.problem.errors import ErrorCode

MAX_YAML_BYTES = 16 * MEGABYTE
MAX_YAML_VALUES = 300_000
MAX_JSON_BYTES = 256 * MEGABYTE
MAX_JSON_VALUES = 30_000_000
MAX_NESTING = 20

_TOO_DEEP = f"is nested more than {MAX_NESTING} deep"
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_INDENT = re.compile(r"^[ \t\xa0]*[\t\xa0]|(?<=[:,-])[\t\xa0]+", re.MULTILINE)
# Strings are matched too, to the end of the line if left open, so that nothing in them is touched.
_STRING = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?'
_COMMENT = re.compile(rf"({_STRING})|(?:#|//)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*[\]}}])")


def read_yaml(path: FilePath) -> Entry:
    """Every scalar stays text. Aliases share their anchor's value, so they cannot multiply memory."""
    # YAML forbids tabs and no-break spaces between its tokens, but editors and web pages put them there.
    text = _INDENT.sub(
        lambda match: match[0].replace("\xa0", " ").replace("\t", "  "), read_text(path, MAX_YAML_BYTES)
    )
    try:
        documents = [document for document in _documents(path, text) if document.value != ""]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if "nesting" in str(error.problem):  # the scanner looks ahead, and may meet its own limit first
            raise file_error(path, _TOO_DEEP, line, ErrorCode.TOO_LARGE) from error
        context = (
            f" ({error.context} from line {error.context_mark.line + 1})"
            if error.context and error.context_mark
            else ""
        )
        raise file_error(path, f"not valid YAML: {error.problem}{context}", line) from error
    except (yaml.YAMLError, UnicodeError, OverflowError) as error:
        raise file_error(path, f"not valid YAML: {str(error).splitlines()[0]}") from error
    if not documents:
        raise file_error(path, "is empty")
    if len(documents) > 1:
        raise file_error(path, "a second YAML document begins here; keep one", documents[1].line)
    return Entry(path, documents[0])


def _documents(path: FilePath, text: str) -> list[Located]:
    open_lists: list[list[Located]] = [[]]
    anchors: dict[str | None, Located] = {}
    for count, event in enumerate(yaml.parse(text, Loader=_LOADER)):
        line = event.start_mark.line + 1 if event.start_mark else 1
        if count > MAX_YAML_VALUES:
            raise file_error(path, f"holds more than {MAX_YAML_VALUES:,} values", line, ErrorCode.TOO_LARGE)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise file_error(path, f"the alias *{event.anchor} has no anchor before it", line)
            open_lists[-1].append(anchors[event.anchor])
        elif isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent):
            value: Any = event.value if isinstance(event, yaml.ScalarEvent) else []
            if isinstance(event, yaml.MappingStartEvent):
                value = Pairs()
            anchors[event.anchor] = Located(value, line)
            open_lists[-1].append(anchors[event.anchor])
            if isinstance(value, list):
                open_lists.append(value)
                if len(open_lists) > MAX_NESTING + 1:
                    raise file_error(path, _TOO_DEEP, line, ErrorCode.TOO_LARGE)
        elif isinstance(event, yaml.CollectionEndEvent):
            closed: list[Any] = open_lists.pop()
            if isinstance(closed, Pairs):
                closed[:] = zip(closed[::2], closed[1::2])
    return open_lists[0]


def read_json(path: FilePath, max_bytes: int = MAX_JSON_BYTES) -> Entry:
    """Comments and a comma after the last item are allowed."""
    text = read_text(path, max_bytes)
    if not text.strip():
        raise file_error(path, "is empty")
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise file_error(path, f"holds more than {MAX_JSON_VALUES:,} values", code=ErrorCode.TOO_LARGE)
    try:
        try:
            value = json.loads(text, object_pairs_hook=Pairs)
        except json.JSONDecodeError:
            text = _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
            value = json.loads(_LAST_COMMA.sub(r"\1", text).strip(" \xa0"), object_pairs_hook=Pairs)
    except json.JSONDecodeError as error:
        raise file_error(
            path, f"not valid JSON at column {error.colno}: {error.msg}", error.lineno
        ) from error
    except RecursionError as error:
        raise file_error(path, "is nested too deep", code=ErrorCode.TOO_LARGE) from error
    except ValueError as error:
        raise file_error(path, "holds a number with too many digits") from error
    return Entry(path, value)
