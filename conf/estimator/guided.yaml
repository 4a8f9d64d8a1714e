# @package _global_
# The grammar on weights from two agreeing directional aligners.
estimator: guided
