# Hydra's own settings, for every command.
defaults:
  - override /hydra/hydra_logging: none
  - override /hydra/job_logging: none  # `default` also writes the run's notes to a log file

hydra:
  output_subdir: null  # a run writes .hydra/ itself, once it holds the folder's lock
  sweep:
    dir: ${hydra.run.dir}
