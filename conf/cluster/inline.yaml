# One thread of this process, with no Dask
kind: inline
