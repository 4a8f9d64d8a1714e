# `tensorgram experiment`. The keys and their defaults are in tensorgram/cli/translation/configs.py.
defaults:
  - experiment_schema
  - _self_
  - data: files
