"""The real XML parser (expat), with the guards that every XML input gets.

A file's `head` is its first bytes.
"""

import codecs
import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.text import marked_encoding

# Error messages quote at most this many characters of an element's name.
MAX_QUOTED_NAME = 60
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
# The encodings that expat is left to decode, from Python's name to its own.
_EXPAT_ENCODINGS = {"utf-8": "UTF-8", "iso8859-1": "ISO-8859-1"}
# Expat's codes for a file that ends too early.
_CUT_OFF_ERRORS = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


def looks_like_xml(head: bytes) -> bool:
    """Tell whether a file's first character, blanks aside, is `<`."""
    encoding = marked_encoding(head) or "latin-1"
    text = head[: limits.SIGNATURE_BYTES].decode(encoding, errors="replace")
    return text.lstrip().startswith("<")


def xml_encoding(head: bytes) -> str:
    """Return Python's name for a document's encoding, or the declared name if that is unknown.

    A byte-order mark beats the XML declaration, and the default is UTF-8.
    """
    if marked := marked_encoding(head):
        return marked.removesuffix("-sig")
    declaration = _DECLARED_ENCODING.match(head.lstrip())
    name = declaration[1].decode() if declaration else "utf-8"
    try:
        name = codecs.lookup(name).name
    except LookupError:
        return name
    # A readable declaration disproves UTF-16 and UTF-32: the file was saved again since.
    return "utf-8" if name.startswith(("utf-16", "utf-32")) else name


class GuardedParser:
    """Parses a document piece by piece, and raises InputCorrupt with the line of any fault.

    It calls `start(name, attributes)` and `end(name)` for each element, with any namespace prefix
    removed from the name, and `text(characters)` for what stands between tags. It refuses deep
    nesting, endless tokens, and document types that could declare or fetch entities.
    """

    def __init__(
        self,
        path: str,
        encoding: str,
        start: Callable[[str, dict[str, str]], object],
        end: Callable[[str], object],
        text: Callable[[str], object],
    ) -> None:
        self.path = path
        # How many elements are open.
        self.depth = 0
        # Lines that expat has not seen: leading blank ones, and those that the scanner has read.
        self.skipped_lines = 0
        self._start = start
        self._end = end
        self._bytes_fed = 0
        self._bytes_since_start_tag = 0
        # For the encodings that expat is not left to decode. It then gets UTF-8.
        self._decoder: codecs.IncrementalDecoder | None = None
        try:
            # This fails for codecs that are no text encodings too, such as `hex`.
            b"<".decode(encoding, "ignore")
            if encoding not in _EXPAT_ENCODINGS:
                self._decoder = codecs.getincrementaldecoder(encoding)()
        except (LookupError, ValueError):
            raise InputCorrupt(f"{path}: unknown encoding {encoding!r}; save as UTF-8") from None
        self._expat = expat.ParserCreate(_EXPAT_ENCODINGS.get(encoding, "UTF-8"))
        self._expat.buffer_text = True
        # Newer expat may put off parsing a token; handing over to the scanner needs it at once.
        if hasattr(self._expat, "SetReparseDeferralEnabled"):
            self._expat.SetReparseDeferralEnabled(False)
        self._expat.StartElementHandler = self._on_start
        self._expat.EndElementHandler = self._on_end
        self._expat.CharacterDataHandler = text
        self._expat.StartDoctypeDeclHandler = self._on_doctype

    def error(self, problem: str) -> InputCorrupt:
        """Return an error to raise, which names the file and the line that is being parsed."""
        line = self._expat.CurrentLineNumber + self.skipped_lines
        return InputCorrupt(f"{self.path}: line {line}: {problem}")

    def feed(self, data: bytes, *, final: bool = False) -> None:
        """Parse the next piece of the document. `final` marks the last one."""
        try:
            if self._decoder:
                data = self._decoder.decode(data, final).encode()
            if not self._bytes_fed:
                data = self._skip_leading_blanks(data)
            self._bytes_fed += len(data)
            self._bytes_since_start_tag += len(data)
            self._expat.Parse(data, final)
        except UnicodeError as error:
            raise self.error(f"not valid in its encoding ({error}); save it as UTF-8") from None
        except expat.ExpatError as error:
            if error.code in _CUT_OFF_ERRORS:
                raise self.error("the file ends too early; copy or make it again") from None
            raise self.error(f"broken XML: {expat.ErrorString(error.code)}") from None
        if self._bytes_since_start_tag > limits.TOKEN_BYTES:
            mebibytes = limits.TOKEN_BYTES // limits.MEBIBYTE
            raise self.error(f"more than {mebibytes} MiB without an XML element")

    def _skip_leading_blanks(self, data: bytes) -> bytes:
        """Return the data without the blanks that expat would refuse before the XML declaration."""
        stripped = data.lstrip()
        self.skipped_lines += data.count(b"\n", 0, len(data) - len(stripped))
        return stripped

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        self._bytes_since_start_tag = 0
        self.depth += 1
        if self.depth > limits.XML_DEPTH:
            raise self.error(f"XML is nested more than {limits.XML_DEPTH} levels deep")
        local_name = name.rpartition(":")[2]
        self._start(local_name, attributes)

    def _on_end(self, name: str) -> None:
        local_name = name.rpartition(":")[2]
        self._end(local_name)
        self.depth -= 1

    def _on_doctype(
        self, name: str, system_id: str | None, public_id: str | None, has_internal_subset: int
    ) -> None:
        """Refuse any DOCTYPE that is more than a bare name."""
        if system_id or public_id or has_internal_subset:
            raise self.error("a DOCTYPE could define XML entities and is not read; remove it")


def parse_tree(text: str, path: str) -> Element:
    """Return the root element of a small document. `path` names it in error messages."""
    builder = TreeBuilder()
    parser = GuardedParser(path, "utf-8", builder.start, builder.end, builder.data)
    parser.feed(text.encode(), final=True)
    return builder.close()
