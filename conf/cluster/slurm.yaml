# Workers submitted to SLURM through dask-jobqueue
kind: slurm
