"""Compiled loops over rate tables: arrays in, arrays out. docs/mathematics.md derives them."""
