# `tensorgram align`. The keys, their types and their defaults are in tensorgram/cli/configs.py.
defaults:
  - align_schema
  - run_folder
  - _self_
  - data: files
  - encoder: null  # the model's own
  - grammar: null  # likewise
