import os
import sys

from dynopt_env._support.release import INSTALL_FOLDER
from dynopt_env.cli import main

# `python -m` puts the current folder first, where it would hide installed agents.
if sys.path[0] == os.getcwd() != str(INSTALL_FOLDER):
    sys.path.append(sys.path.pop(0))
main()
