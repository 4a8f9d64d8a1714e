# `tensorgram phrases`.
defaults:
  - phrases_schema
  - run_folder
  - _self_
