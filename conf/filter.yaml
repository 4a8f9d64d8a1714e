# `tensorgram filter`.
defaults:
  - filter_schema
  - run_folder
  - _self_
  - data: files
  - encoder: null
