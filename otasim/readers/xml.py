"""XML as a stream of elements. No entity is expanded and nothing is fetched."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

from otasim import limits
from otasim.errors import InputError
from otasim.readers.source import Source, at
from otasim.text import without_fences

# Expat scans an unfinished tag again with every chunk, which would take quadratic time.
_MOST_TAG_BYTES = 2**24
_BEFORE_ROOT = re.compile(r"\s*+(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+>)", re.DOTALL)


@dataclass(slots=True)
class Element:
    tag: str  # without its prefix
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    text: str = ""


def is_xml(head: str) -> bool:
    return head.lstrip().startswith("<")


def root_tag(head: str) -> str:
    """The name of the first element, or "" if the text is not XML."""
    start = 0
    while skipped := _BEFORE_ROOT.match(head, start):
        start = skipped.end()
    found = re.match(r"\s*+<(?:!DOCTYPE\s+)?(?:[\w.-]++:)?([\w.-]+)", head[start:])
    return found[1] if found else ""


def elements(source: Source) -> Iterator[Element]:
    """Each element as it ends, so children come before their parent."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    opened: list[tuple[Element, list[str]]] = []
    ended: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(opened) >= limits.NESTING:
            limits.check(f"levels of nesting in {source.path}", len(opened) + 1, limits.NESTING)
        parent = opened[-1][0] if opened else None
        opened.append(
            (Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped, parent), [])
        )

    def text(data: str) -> None:
        if not data.isspace():
            opened[-1][1].append(data)

    def end(tag: str) -> None:
        element, texts = opened.pop()
        element.text = "".join(texts)
        ended.append(element)

    def doctype(name: str, system: str | None, public: str | None, has_declarations: int) -> None:
        if has_declarations:
            raise InputError(
                f"{source.path} declares XML entities, which are not expanded; remove its DOCTYPE"
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, doctype
    fed = skipped = 0
    try:
        for chunk in map(without_fences, source.file.chunks()):
            if not fed:  # XML allows nothing before its declaration, but pasted files start with blank lines
                skipped += chunk[: len(chunk) - len(chunk.lstrip())].count("\n")
                chunk = chunk.lstrip()
            parser.Parse(chunk, False)
            fed += len(chunk)
            limits.check(f"bytes in one tag of {source.path}", fed - parser.CurrentByteIndex, _MOST_TAG_BYTES)
            yield from ended
            ended.clear()
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{at(source.path, error.lineno + skipped)}: the XML is damaged or cut short "
            f"({expat.ErrorString(error.code)})"
        ) from None
    yield from ended
