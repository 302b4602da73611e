"""The compiled model of the machine near the centre.

quadratic           Kalman filters of a quadratic about the centre
filter_bank         filters for many speeds of drift, and what they assume
filter_weights      which of them to believe; the noise; jumps of the optimum
centre              their pooled estimate, and the centre's move
dither              where to read next
linear_constraints  flat edges inside the box
kernels             the steps of one reading
"""
