# `tensorgram terms`.
defaults:
  - terms_schema
  - run_folder
  - _self_
  - data: files
  - encoder: null
