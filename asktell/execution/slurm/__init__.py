"""Running attempts as Slurm jobs. A job's state comes from squeue, its result from its folder."""
