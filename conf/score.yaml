# `tensorgram score`. The keys and their defaults are in tensorgram/cli/configs.py.
defaults:
  - score_schema
  - run_folder
  - _self_
