"""Reads FILE.parquet and FILE.csv with pandas, Polars and DuckDB, and prints the rows as JSON."""

import json
import sys
from typing import Any

import duckdb
import pandas as pd
import polars as pl

Rows = list[dict[str, Any]]


def from_pandas(frame: pd.DataFrame) -> Rows:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def from_duckdb(relation: duckdb.DuckDBPyRelation) -> Rows:
    return [dict(zip(relation.columns, row)) for row in relation.fetchall()]


parquet, csv = (f"{sys.argv[1]}.{extension}" for extension in ("parquet", "csv"))
readings = {
    "pandas, Parquet": from_pandas(pd.read_parquet(parquet)),
    "pandas, CSV": from_pandas(pd.read_csv(csv, float_precision="round_trip")),
    "Polars, Parquet": pl.read_parquet(parquet).to_dicts(),
    "Polars, CSV": pl.read_csv(csv, infer_schema_length=None).to_dicts(),
    "DuckDB, Parquet": from_duckdb(duckdb.read_parquet(parquet)),
    "DuckDB, CSV": from_duckdb(duckdb.read_csv(csv)),
}
print(json.dumps(readings))
