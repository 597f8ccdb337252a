"""A model's formulas to one compiled function."""
