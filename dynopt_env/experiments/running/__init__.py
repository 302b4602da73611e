"""Makes many runs, each from a clean start.

template  the inside of a worker process, which imports a user's code once and forks for each run
reads     which files a run reads
workers   starts those processes, and hands them jobs
cluster   the same, on Dask
replay    tests that stored runs still repeat
forecast  what a sweep still has to do
runner    `sweep`
series    the runs of `dynopt run --runs` and `explain`, which have no store
"""
