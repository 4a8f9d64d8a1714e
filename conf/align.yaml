# `tensorgram align`.
defaults:
  - align_schema
  - run_folder
  - _self_
  - data: files
  - encoder: null
  - grammar: null
