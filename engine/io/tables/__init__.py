"""Tables in text files, workbooks, Parquet and archives."""
