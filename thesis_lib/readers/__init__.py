"""Readers of the files that users bring: CSV, MPS, TNTP and Matrix Market."""
