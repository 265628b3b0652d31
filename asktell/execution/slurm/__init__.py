"""Running attempts as Slurm jobs. A job's state comes from squeue, its result from its folder.

One squeue for each cluster serves all jobs, so SBATCH_CLUSTERS works, and no accounting is needed.
The interval grows from `poll` to 30 s, because successes are noticed in the folders. A job of
unknown state is never taken to have ended. Each job calls scontrol once, to learn whether it was
preempted.

The run stops if jobs twice vanish without starting, or if a job's files are still missing after 90
s on a slow file system. At a submit limit with no job of the study queued, it stops after 1 minute,
or after 30 if other jobs may be using up the limit.

`make slurm` tests this on a real Slurm. A lack of memory, temporary errors of sbatch, forgotten
jobs, late files and missing or node-local locks are staged there.
"""
