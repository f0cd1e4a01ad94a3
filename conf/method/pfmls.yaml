_target_: lsbench.methods.pfmls.PFMLS
description: PFM-LS as in the paper's tables, with one flow map from the start
particles_per_axis: 4
band: 2.0            # cells on each side of the interface
radius: null         # of the reconstruction, in cells; null is 1 in 2D and 0.6 in 3D
weights: material    # or smooth
hessian: paper       # or full, with the grad T term
fit: taylor          # or cubic, which adds a least-squares third-order term
adaptive: true       # top up sparse interface cells
long_restart: null   # steps between reseedings
short_restart: null  # steps between Hessian updates
