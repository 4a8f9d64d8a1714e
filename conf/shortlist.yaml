# `tensorgram shortlist`.
defaults:
  - shortlist_schema
  - run_folder
  - _self_
