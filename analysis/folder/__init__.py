"""The results format: its names, tables and run ids, and the reader of a folder."""
