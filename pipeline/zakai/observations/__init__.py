"""Files, tables or simulation to a `Record`."""
