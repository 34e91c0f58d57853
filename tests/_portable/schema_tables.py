"""Makes the tables of keys in docs/dict-format.md from the schema.

`python tests/_portable/schema_tables.py` rewrites them.
"""

import re
from pathlib import Path

from parzen._portable.kinds import DOCUMENT
from parzen._portable.schema import Record

PAGE = Path(__file__).parents[2] / "docs" / "dict-format.md"
MARKED = re.compile(r"<!-- keys: (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def _types_in(declared):
    yield declared
    for part in declared.parts:
        yield from _types_in(part)


RECORDS = {*(one for one in _types_in(DOCUMENT) if isinstance(one, Record))}


def _table(marked):
    (record,) = (record for record in RECORDS if record.name == marked[1])
    rows = [f"| `{key.name}` | {key.type.description} | {key.meaning} |" for key in record.keys]
    head = [f"<!-- keys: {record.name} -->", "| key | value | meaning |", "| --- | --- | --- |"]
    return "\n".join([*head, *rows, "<!-- end -->"])


def with_tables(text):
    return MARKED.sub(_table, text)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
