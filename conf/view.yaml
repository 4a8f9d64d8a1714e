# `tensorgram view`.
defaults:
  - view_schema
  - run_folder
  - _self_
