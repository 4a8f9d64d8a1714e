# `tensorgram documents`.
defaults:
  - documents_schema
  - run_folder
  - _self_
  - encoder: null
