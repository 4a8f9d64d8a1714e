# `tensorgram experiment`. The files in experiment/ set these as in the thesis's tables.
defaults:
  - experiment_schema
  - run_folder
  - _self_
  - data: files
