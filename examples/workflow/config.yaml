# Paths start from the folder in which Snakemake runs.
alignment: examples/virus.fasta
dates: examples/virus.csv
replicates: 100
seed: 1
