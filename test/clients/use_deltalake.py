"""Usage: use_deltalake.py TABLE (create | append WRITER COMMITS | read)."""

import json
import sys

from arro3.core import Array, DataType, Table
from deltalake import DeltaTable, QueryBuilder, write_deltalake

table, action, *arguments = sys.argv[1:]


def append(row):
    data = Table.from_pydict({"row": Array([row], DataType.string())})
    write_deltalake(table, data, mode="append")


if action == "create":
    append("first")
elif action == "append":
    for number in range(int(arguments[1])):
        append(f"{arguments[0]} {number}")
else:
    delta = DeltaTable(table)
    rows = QueryBuilder().register("t", delta).execute('select "row" from t').read_all()["row"].to_pylist()
    print(json.dumps({"version": delta.version(), "rows": sorted(rows)}))
