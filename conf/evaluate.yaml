# `tensorgram evaluate`.
defaults:
  - evaluate_schema
  - run_folder
  - _self_
