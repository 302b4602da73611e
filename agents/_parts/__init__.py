"""What our algorithms share.

arguments        checks of the box, the seed and the size of a population
ask_tell         the checks of ask and tell
matching         finds the asked points among those that `tell` got
random           random streams for compiled code
vectors          row operations for compiled code
algebra          small matrices for compiled code
exclusion        keeps populations on different peaks
change_test      tells a change from noise
numbers          a line of numbers, as a program in another language prints it

An `Algorithm` is made of generators, `costs = yield points`, and these support it:

stepping         runs one as an agent
options          checks its options
controls         checks the options that a policy is to set
mistakes         refuses a user's code that would silently have no effect
dropped_steps    finds a missing `yield from`

The multi-population algorithms share these. `agents.swarm` exports the public ones.

swarm            a population: creation, the PSO step, scattering and refreshing
in_place         refuses to replace an array that compiled steps use
shift            estimates how far peaks move
"""
