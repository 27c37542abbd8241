"""The one reader of meter files, behind every command.

It has three stages, and each imports only from those before it: `table` turns bytes into named columns of
text, `time` lays the rows along a regular index, and `meaning` finds the load and the generation, in kW.
"""

from ems.meterfile.columns import Columns, read_columns
from ems.meterfile.meter import Meter, read_meter
from ems.meterfile.options import ReadOptions
from ems.meterfile.table.data_rows import read_table
from ems.meterfile.table.table import Table

__all__ = ["Columns", "Meter", "ReadOptions", "Table", "read_columns", "read_meter", "read_table"]
