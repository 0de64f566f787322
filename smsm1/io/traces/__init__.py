"""The stages of reading a trace: bytes, table, columns, and the meaning of the columns."""
