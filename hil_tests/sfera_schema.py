"""The SFERA schema may not be shipped, so tests validate only if SFERA_XSD names a copy."""

import os
from functools import cache
from pathlib import Path

from railcore.formats.sfera import documents


@cache
def _check():
    named = os.environ.get("SFERA_XSD")
    return documents.schema_check(Path(named)) if named else lambda _root: []


def sfera_faults(payload):
    return _check()(documents.parse(payload, "message"))
