"""From bytes or a DataFrame to columns of numbers.

`files` tells the formats apart. Text goes through `dialect`, `header` and `delimited`.
The others are `spice`, `frames`, and `workbooks`, which `workbook_process` opens within limits.
"""
