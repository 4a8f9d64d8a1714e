# `tensorgram evaluate`. The keys and their defaults are in tensorgram/cli/translation/configs.py.
defaults:
  - evaluate_schema
  - run_folder
  - _self_
