"""The real XML parser (expat), with the guards that every XML input gets."""

import codecs
import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.text import marked_encoding

_DECLARED = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_CUT_OFF = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


def looks_like_xml(head: bytes) -> bool:
    text = head[:4096].decode(marked_encoding(head) or "latin-1", errors="replace")
    return text.lstrip().startswith("<")


def xml_encoding(head: bytes) -> str:
    """Python's name for a document's encoding. A byte-order mark beats the declaration."""
    if marked := marked_encoding(head):
        return marked.removesuffix("-sig")
    declared = _DECLARED.match(head.lstrip())
    name = declared[1].decode() if declared else "utf-8"
    try:
        name = codecs.lookup(name).name
    except LookupError:
        return name
    # A readable declaration disproves UTF-16 and UTF-32: the file was saved again since.
    return "utf-8" if name.startswith(("utf-16", "utf-32")) else name


class GuardedParser:
    """Feeds expat, which calls `start`, `end` and `text` with names that have no prefix.

    Document types that could declare or fetch entities are refused.
    """

    def __init__(
        self,
        path: str,
        encoding: str,
        start: Callable[[str, dict[str, str]], object],
        end: Callable[[str], object],
        text: Callable[[str], object],
    ) -> None:
        self.path, self._start, self._end = path, start, end
        self.depth = 0
        # Lines that the scanner read in this parser's place.
        self.skipped_lines = 0
        self._since_element = self._fed = 0
        native = {"utf-8": "UTF-8", "iso8859-1": "ISO-8859-1"}.get(encoding)
        try:
            b"<".decode(encoding, "ignore")
            self._decoder = None if native else codecs.getincrementaldecoder(encoding)()
        except (LookupError, ValueError):
            raise InputCorrupt(f"{path}: unknown encoding {encoding!r}; save as UTF-8") from None
        self._expat = expat.ParserCreate(native or "UTF-8")
        self._expat.buffer_text = True
        # Newer expat may put off parsing a token; handing over to the scanner needs it at once.
        if hasattr(self._expat, "SetReparseDeferralEnabled"):
            self._expat.SetReparseDeferralEnabled(False)
        self._expat.StartElementHandler = self._on_start
        self._expat.EndElementHandler = self._on_end
        self._expat.CharacterDataHandler = text
        self._expat.StartDoctypeDeclHandler = self._on_doctype

    def error(self, problem: str) -> InputCorrupt:
        line = self._expat.CurrentLineNumber + self.skipped_lines
        return InputCorrupt(f"{self.path}: line {line}: {problem}")

    def feed(self, data: bytes, *, final: bool = False) -> None:
        try:
            if self._decoder:
                data = self._decoder.decode(data, final).encode()
            if not self._fed:
                stripped = data.lstrip()
                self.skipped_lines += data.count(b"\n", 0, len(data) - len(stripped))
                data = stripped
            self._fed += len(data)
            self._since_element += len(data)
            self._expat.Parse(data, final)
        except UnicodeError as error:
            raise self.error(f"not valid in its encoding ({error}); save it as UTF-8") from None
        except expat.ExpatError as error:
            if error.code in _CUT_OFF:
                raise self.error("the file ends too early; copy or make it again") from None
            raise self.error(f"broken XML: {expat.ErrorString(error.code)}") from None
        if self._since_element > limits.TOKEN_BYTES:
            raise self.error(f"more than {limits.TOKEN_BYTES >> 20} MiB without an XML element")

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        self._since_element = 0
        self.depth += 1
        if self.depth > limits.XML_DEPTH:
            raise self.error(f"XML is nested more than {limits.XML_DEPTH} levels deep")
        self._start(name.rpartition(":")[2], attributes)

    def _on_end(self, name: str) -> None:
        self._end(name.rpartition(":")[2])
        self.depth -= 1

    def _on_doctype(self, name: str, system: str | None, public: str | None, subset: int) -> None:
        if system or public or subset:
            raise self.error("a DOCTYPE could define XML entities and is not read; remove it")


def parse_tree(text: str, path: str) -> Element:
    """A small document, whole."""
    builder = TreeBuilder()
    parser = GuardedParser(path, "utf-8", builder.start, builder.end, builder.data)
    parser.feed(text.encode(), final=True)
    return builder.close()
