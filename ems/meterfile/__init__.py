"""The one reader of meter files, behind every command.

A file becomes rows of text (`rows`), then a table (`body`), then a row for each time (`layouts`). The rows
get their stamps (`stamps`), their places in absolute time (`placing`) and a regular index (`timeline`).
Last, the chosen columns (`channels`) are laid along that index in kW (`series`).
"""

from ems.meterfile.columns import Columns, read_columns
from ems.meterfile.meter import Meter, read_meter
from ems.meterfile.options import ReadOptions
from ems.meterfile.table.body import read_table
from ems.meterfile.table.table import Table

__all__ = ["Columns", "Meter", "ReadOptions", "Table", "read_columns", "read_meter", "read_table"]
