# `tensorgram translate`.
defaults:
  - translate_schema
  - run_folder
  - _self_
