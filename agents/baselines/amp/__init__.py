"""AMP, the adaptive multi-population framework, with three kinds of population.

Li, Nguyen, Yang, Mavrovouniotis and Yang, "An Adaptive Multipopulation Framework for Locating and
Tracking Multiple Optima", IEEE Transactions on Evolutionary Computation 20(4), 2016.
"""
