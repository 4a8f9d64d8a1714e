# `tensorgram symmetrize`.
defaults:
  - symmetrize_schema
  - run_folder
  - _self_
