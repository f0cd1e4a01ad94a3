description: Every method on each kind of problem, at equal resolution and at equal time
common:
  method: glob(*,exclude=exact)
  measure.history: 1
  save.pictures: false
runs:  # each stops before its flow brings the shape back
  - {leaderboard: rigid, scenario: zalesak, resolution: [32, 96, 192], steps: 250}
  - {leaderboard: rigid, scenario: zalesak3d, resolution: [12, 24, 44], steps: 80}
  - {leaderboard: stretching, scenario: vortex, resolution: [32, 96, 192], steps: 400}
  - {leaderboard: stretching, scenario: deformation, resolution: [32, 96, 192], steps: 200}
  - {leaderboard: thin_features, scenario: [droplets, ring], resolution: [32, 64, 128], steps: 100}
  - {leaderboard: geometric, scenario: [merging, shrinking_oval], resolution: [24, 40, 64]}
  - {leaderboard: two_phase, scenario: [bubble, bubble_skirted], resolution: [32, 64]}
