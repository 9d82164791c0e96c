"""The library rdata, made to parse each distinct string once. WHO's tables repeat a few, millions of times.

This leans on rdata's private parts, so pyproject.toml holds its version, and a test compares the two.
"""

import bz2
import gzip
import lzma
import struct
from typing import Any

import rdata
from rdata.conversion import SimpleConverter
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

_UNPACK = {b"\x1f\x8b": gzip.decompress, b"BZ": bz2.decompress, b"\xfd7": lzma.decompress}
_HEADERS = (b"RDX2\nX\n", b"RDX3\nX\n")
_PLAIN_STRING = struct.Struct(">2xBBi")
"""The end of an object's flags, its type, and its length in bytes, which is −1 for NA."""
_HAS_ATTRIBUTES = 2


def read(content: bytes, encoding: str) -> Any:
    """The objects in an .rda file. `encoding` is that of text which the file does not mark."""
    content = _UNPACK.get(content[:2], bytes)(content)
    if content.startswith(_HEADERS):
        parser = _Parser(content[len(_HEADERS[0]) :])
        parsed = parser.parse_all()
        parser.check_complete()
    else:
        parsed = rdata.parser.parse_data(content, extension=".rda")
    return _Converter(default_encoding=encoding).convert(parsed)


class _Parser(ParserXDR):
    def __init__(self, content: bytes) -> None:
        super().__init__(memoryview(content), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        self._content = content
        self._strings: dict[bytes, RObject] = {}

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> list[RObject]:
        length, at, items = self.parse_int(), self.file.tell(), []
        content, strings, char = self._content, self._strings, RObjectType.CHAR.value
        for _ in range(length):
            stored = b""
            if content[at + 3] == char:
                flags, _kind, size = _PLAIN_STRING.unpack_from(content, at)
                stored = b"" if flags & _HAS_ATTRIBUTES else content[at : at + 8 + max(size, 0)]
            if (item := strings.get(stored)) is None:
                self.file.seek(at)
                item = self.parse_R_object(reference_list, bytecode_rep_list)
                at = self.file.tell()
                if stored:
                    strings[stored] = item
            else:
                at += len(stored)
            items.append(item)
        self.file.seek(at)
        return items


class _Converter(SimpleConverter):
    def _convert_next(self, data: Any) -> Any:
        if id(data) in self.references and data.info.type is RObjectType.CHAR:
            return self.references[id(data)]
        return super()._convert_next(data)
