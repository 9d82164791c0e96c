import re
import warnings
from pathlib import Path

import pandas as pd
import pytest
import rdata

from tbcore.inputs.who import r_parser

SAMPLES = sorted(Path(str(rdata.TESTDATA_PATH)).rglob("*.rda"))
"""Files that R wrote, in every format, which come with the library."""


def test_it_reads_what_the_library_itself_reads():
    tables = [path for path in SAMPLES if re.search("dataframe|str|encoding|list|factor|ascii", path.name)]
    assert len(tables) > 10
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for path in tables:
            expected = rdata.read_rda(path, default_encoding="utf-8")
            assert repr(r_parser.read(path.read_bytes(), "utf-8")) == repr(expected), path.name


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_repeated_and_missing_strings_keep_their_places(tmp_path, compression):
    words = ["KEN", None, "", "KEN", "Côte d'Ivoire", None, "NA", "", "Côte d'Ivoire"]
    table = pd.DataFrame({"name": pd.array(words, dtype="string[python]"), "n": range(9)})
    rdata.write_rda(tmp_path / "a.rda", {"table": table}, compression=compression)
    found = r_parser.read((tmp_path / "a.rda").read_bytes(), "utf-8")["table"]
    assert [None if pd.isna(word) else word for word in found["name"]] == words
    assert list(found["n"]) == list(range(9))
