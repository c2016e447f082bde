# For lopez/ch4. Which matters more for the iterations that Algorithm 14 takes, λ or the partition?
# Both parameters are lists, so each of their values is a list.
lambdas: [[0.002], [0.02], [0.2], [2]]
blocks:
  - [60]
  - [40, 20]
  - [1, 1, 1, 22, 35]
  - [10, 10, 10, 10, 10, 10]
seeds: 20
