"""The Zarr store: what it holds, and how it is written and read.

/                the results, stacked over a sweep
/observations    the record, with the true signal and the innovations
/study, /runs    a study's findings; each run's choices, warnings and failure
/grids, /records densities and records that the runs of a sweep don't share
/summaries       one array for each finished task, from which a run resumes
/inputs          the records in full, and the plan of an extension under way
"""
