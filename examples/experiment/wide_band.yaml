# @package _global_
# lsbench --config-dir examples +experiment=wide_band
defaults:
  - override /method: pfmls
  - override /scenario: leveque

resolution: 100
method:
  band: 3.0
