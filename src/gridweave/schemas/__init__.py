"""The tables of a package, each field defined once."""
