"""docs/fields.md is made from the schema. To renew it: python tests/files/test_reference.py"""

from itertools import groupby
from pathlib import Path

from hydromodel.files import field_reference, schema
from hydromodel.networks import Network

PAGE = Path(__file__).parents[2] / "docs" / "fields.md"


def page():
    lines = [PAGE.read_text(encoding="utf-8").partition("\n## ")[0]]
    for table, rows in groupby(field_reference.rows(), lambda row: row[0]):
        lines += [f"## {table}", "", f"| {' | '.join(field_reference.HEADER[1:])} |", "|---" * 5 + "|"]
        lines += [f"| `{name}` | {' | '.join(cells)} |" for _, name, *cells in rows] + [""]
    return "\n".join(lines)


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page()


def test_every_field_is_explained():
    assert all(row[-1] for row in field_reference.rows())


def test_the_schema_follows_the_network():
    assert schema.NETWORK.keys() - {"bus_offset"} == Network.model_fields.keys()
    for name, info in Network.model_fields.items():
        if not info.is_required() and not info.default_factory:
            assert schema.NETWORK[name].default == info.default


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
