# snakemake --profile profiles/slurm --configfile study.yaml
executor: slurm
jobs: 100
# The most cores of one submission, which holds the stages of one chunk.
cores: 4
# Each retry asks for twice the memory and time.
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
# default-resources:
#   slurm_account: your-account
#   slurm_partition: your-partition
