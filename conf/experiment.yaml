# `tensorgram experiment`. The keys and their defaults are in tensorgram/cli/translation/configs.py.
defaults:
  - experiment_schema
  - run_folder
  - _self_
  - data: files
