# `tensorgram phrases`. The keys and their defaults are in tensorgram/cli/translation/configs.py.
defaults:
  - phrases_schema
  - run_folder
  - _self_
