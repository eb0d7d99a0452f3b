# Snakemake applies this profile by itself.
rerun-incomplete: true
scheduler: greedy
# A rule's thread only waits for the process that does the work. Without this, each job starts Snakemake again.
force-use-threads: true
# Each job would list all its files. Add `--quiet host` to see them, and why it runs.
quiet: [rules, host]
