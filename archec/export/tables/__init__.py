"""The archive's metadata at one time, as tables in CSV or Parquet.

A selection of templates goes in, and six tables with their data dictionary come out. Start at
`writer.write_tables`. Workers turn batches of templates into `rows`, with the `columns` listed.
"""
