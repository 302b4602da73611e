"""The `dynopt` command of this clone. It installs itself into .venv on first use."""

import sys

from installing import OWN

if __name__ == "__main__":
    OWN.install_core()
    OWN.hand_over("dynopt", *sys.argv[1:])
