# `tensorgram check`.
defaults:
  - check_schema
  - run_folder
  - _self_
  - data: files
  - encoder: null
