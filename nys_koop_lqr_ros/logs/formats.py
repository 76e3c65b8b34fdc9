"""Opening a file of tables with the reader of its format."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import NysKoopError
from .magic import format_of
from .options import DataOptions
from .tables.array_table import ARRAY_FORMATS, array_tables
from .tables.csv_table import CsvTable
from .tables.echo_table import EchoTable, has_named_entries
from .tables.json_table import json_tables
from .tables.parquet_table import ParquetTable
from .tables.quaternions import with_angles
from .tables.table import Table
from .tables.text_layout import NoNumbersError, TextLayout, TextSource, sniff
from .tables.ulog_table import ulog_tables
from .tables.workbook import sheet_texts, stack_alike


def open_tables(path: Path, options: DataOptions, prefix: str) -> list[Table]:
    """Return the tables in a file. Columns without names are `prefix`1, `prefix`2, …"""
    kind = format_of(path)
    if kind in ARRAY_FORMATS:
        return array_tables(path, kind, prefix, options.time)
    if kind == "text":
        tables = [_text_table(sniff(TextSource(str(path), path), options), options, prefix)]
    elif kind == "xlsx":
        tables = _sheets(path, options, prefix)
    elif kind == "json":
        tables = stack_alike(path, json_tables(path, options, prefix), "lists")
    elif kind == "parquet":
        tables = [ParquetTable(path)]
    elif kind == "ulog":
        tables = ulog_tables(path)
    else:
        raise NysKoopError(f"{path} is a bag. --input-data goes with tables only: leave it out.")
    return [with_angles(table) for table in tables]


def _text_table(layout: TextLayout, options: DataOptions, prefix: str) -> Table:
    if has_named_entries(layout):
        return EchoTable(layout)
    return CsvTable(layout, prefix, certain=options.decimal is not None)


def _sheets(path: Path, options: DataOptions, prefix: str) -> list[Table]:
    """Return the sheets that are tables. One of notes or settings does not stop the others."""
    tables, faults = [], []
    for title, text in list(sheet_texts(path)):
        try:
            layout = sniff(TextSource(f"{path}, sheet {title}", text), options)
            tables.append(_text_table(layout, options, prefix))
            tables[-1].label = title
        except NoNumbersError:
            continue
        except NysKoopError as error:
            faults.append(str(error))
    if not tables:
        raise NysKoopError(faults[0] if faults else f"{path} has no sheet with rows of numbers.")
    tables = stack_alike(path, tables, "sheets")
    for table in tables:
        table.warnings = tuple(f"A sheet was left out: {fault}" for fault in faults)
    return tables


@contextmanager
def read_failures(name: str) -> Iterator[None]:
    """Turn a failure to read the log called `name` into the error that users see."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise NysKoopError(f"{name} is damaged or cut off ({error}). Copy it again.") from None
    except OSError as error:
        raise NysKoopError(
            f"Cannot read {error.filename or name}: {error.strerror or error}."
        ) from None
