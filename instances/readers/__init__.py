"""Readers of outside formats. `importer.read_file` recognises a file and calls the right one."""
