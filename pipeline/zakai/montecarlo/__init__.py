"""Weighted paths: a model's formulas compiled to vector code, and a timetable that runs them."""
