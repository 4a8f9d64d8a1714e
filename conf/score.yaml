# `tensorgram score`.
defaults:
  - score_schema
  - run_folder
  - _self_
