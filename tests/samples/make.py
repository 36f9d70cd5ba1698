"""Writes the Stata, Parquet and Arrow files of this folder. All hold the same made-up cells."""

import duckdb
import pandas as pd
import polars as pl

cells = pd.DataFrame(
    {
        "area": "Køge",
        "sex": pd.Categorical(["female", "female", "male", "male"], ["male", "female"]),
        "year": 2000,
        "age": [60, 61, 60, 61],
        "deaths": [8, 9, 12, None],
        "exposure": [1000, 1000.5, 1000, 1000],
    }
)
midnight = pd.Timestamp("2000-01-01")
saved = pd.Timestamp("2020-01-01")

cells.astype({"exposure": "float32"}).to_stata(
    "old.dta", write_index=False, version=114, time_stamp=saved
)
cells.assign(year=midnight).to_stata(
    "new.dta",
    write_index=False,
    version=118,
    time_stamp=saved,
    convert_dates={"year": "td"},
    convert_strl=["area"],
)

cells.assign(year=pd.Period("2000", "Y")).to_parquet("period.parquet", compression="brotli")
cells.assign(year=midnight.tz_localize("Europe/Rome")).to_parquet("zoned.parquet")
cells.assign(year=pd.Timestamp("1999-12-31 23:00")).to_parquet("zone_lost.parquet")
cells.assign(raw=b"\xff\x00", nested=[{"a": [1, 2]}] * 4).to_feather("nested.arrow")
pl.from_pandas(cells).with_columns(year=pl.datetime(2000, 1, 1)).write_parquet("polars.parquet")
cells.drop(columns="sex").head(0).to_parquet("no_rows.parquet", index=False)
cells.query("sex == 'male'").drop(columns=["sex", "area"]).to_parquet("part.parquet", index=False)
duckdb.sql(
    "copy (select *, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid as id,"
    " timestamptz '2020-01-01 00:00:00+00' as loaded, interval 1 day as lag from cells)"
    " to 'duckdb.parquet'"
)
