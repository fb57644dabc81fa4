"""Where result tables are kept: in memory, or in a folder as CSV, Parquet or a workbook."""
