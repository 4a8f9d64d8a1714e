# `tensorgram train`. The keys, their types and their defaults are in tensorgram/cli/configs.py.
defaults:
  - train_schema
  - run_folder
  - _self_
  - grammar: sbltg
  - data: demo
  - encoder: none
  - estimator: null  # em for the presets of the published experiments, guided elsewhere
