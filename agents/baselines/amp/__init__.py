"""AMP, the adaptive multi-population framework, with three kinds of population.

Li, Nguyen, Yang, Mavrovouniotis and Yang, "An Adaptive Multipopulation Framework for Locating and
Tracking Multiple Optima", IEEE Transactions on Evolutionary Computation 20(4), 2016.

framework   the steps of an iteration
cluster     one population, and the moves of its leader
clustering  sorts new points into populations
sizing      decides how many members there should be
pso         AMP-PSO
gi_pso      GI-AMP-PSO
de          AMP-DE
"""
