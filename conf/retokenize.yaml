# `tensorgram retokenize`.
defaults:
  - retokenize_schema
  - run_folder
  - _self_
