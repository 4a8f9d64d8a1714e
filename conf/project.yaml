# `tensorgram project`. data.source is the annotated text, and data.target its plain translation.
defaults:
  - project_schema
  - run_folder
  - _self_
  - data: files
  - encoder: null
