_target_: lsbench.methods.pfmls.PFMLS
description: PFM-LS as in the paper's tables, with one flow map from the start
particles_per_axis: 4
band: 2.0            # cells on each side of the interface
radius: null         # of the reconstruction, in cells; null suits the background
weights: material    # or smooth
hessian: paper       # or full, with the grad T term
fit: taylor          # or cubic, which adds a least-squares third-order term
adaptive: true       # false turns the particle control off
control: top_up      # add particles in sparse interface cells; or split, as their patches stretch
background: linear   # or map, a chain of backward maps, with votes limited to each particle's patch
most_particles: null # for control=split; null follows the size of the initial interface
long_restart: null   # steps between reseedings
short_restart: null  # steps between Hessian updates
