# `tensorgram train`. Its keys, their defaults and their help stand in the dataclass `TrainConfig`.
defaults:
  - train_schema
  - run_folder
  - _self_
  - grammar: sbltg
  - estimator: null
  - data: demo
  - encoder: none
