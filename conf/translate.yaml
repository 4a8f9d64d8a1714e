# `tensorgram translate`. The keys and their defaults are in tensorgram/cli/translation/configs.py.
defaults:
  - translate_schema
  - run_folder
  - _self_
