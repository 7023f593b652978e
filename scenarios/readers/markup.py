"""XML and JSON, parsed safely. XML tags lose their namespaces, which programs get wrong."""

import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from models.errors import InputError


def bare_xml(text: str) -> str:
    """Without the declaration, whose encoding no longer holds for decoded text."""
    return re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)


def xml_events(path: Path, text: str, event: str) -> Iterator[Element]:
    """Each element at its "start" or its "end"."""
    try:
        for _, element in ElementTree.iterparse(io.StringIO(bare_xml(text)), (event,)):
            element.tag = element.tag.rpartition("}")[2]
            yield element
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are not read") from None
    except ParseError as error:
        cause = str(error).partition(": line")[0]
        raise InputError(f"{path}, line {error.position[0]}: not valid XML: {cause}") from None


def xml_root_tag(path: Path, text: str) -> str:
    """Entities can only be declared before the root, so this also refuses those."""
    return next(xml_events(path, text, "start")).tag


def xml_tree(path: Path, text: str) -> Element:
    *_, root = xml_events(path, text, "end")
    return root


def text_of(element: Element, tag: str) -> str | None:
    """That of the first such element within this one."""
    return (element.findtext(f".//{tag}") or "").strip() or None


def parse_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = error.msg
        cause += "; JSON Lines are not read, so save it as GeoJSON or CSV" * (cause == "Extra data")
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {cause}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
