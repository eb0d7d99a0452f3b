# snakemake --cores N runs config/config.yaml; add --configfile FILE for another study.
import fbmc


include: fbmc.SNAKEFILE


rule all:
    default_target: True
    input:
        rules.study.input,
