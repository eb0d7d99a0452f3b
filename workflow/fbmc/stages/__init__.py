"""One module per Snakemake rule: it reads its inputs, calls the mathematics and writes its tables."""
