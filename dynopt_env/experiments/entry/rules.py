"""What the competition's platform has already, and an entry must therefore not bring again."""

import re
from collections.abc import Iterable

from dynopt_env._support.checks import InputError

REQUIRED_VERSIONS = {"cma": "4.4.4"}
_MODULES = "CEC2027_Competition apps cli core instances scripts startup_remote utility"
_ALGORITHMS = """
    ACFPSO AMLP_RS_CMA_ES AMLP_RS_CMSA_ESII AMPDE AMPPSO AMPPSO_BC AMPPSO_GI AmQSO AMSO APCPSO CDE
    CESO CPSO CPSOR DPCPSO DSPSO DynDE DynPopDE FTMPSO HIA_DRI_AN HmSO IDSPSO ImQSO LRPSO mCMAES mDE
    mjDE MPSO mQSO psfNBC PSPSO RAPSO RPSO SPMP SPSO_AP_AD TMIPSO
"""
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")


def are_alike(name: str, other: str) -> bool:
    """Names become those of files, where the case may not count."""
    return name.lower() == other.lower()


def require_usable_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"The name {name!r} must begin with a letter, and have at most 64 letters, digits, "
            "hyphens and underscores. The platform uses it in commands and in the names of files."
        )
    if taken := [other for other in _ALGORITHMS.split() if are_alike(name, other)]:
        raise InputError(
            f"The platform has an algorithm called {taken[0]}, and the rules forbid an entry with "
            "that name. Choose another --name."
        )


def require_usable_modules(modules: Iterable[str]) -> None:
    if clashes := {module.partition(".")[0] for module in modules} & {*_MODULES.split()}:
        raise InputError(f"Rename your module {min(clashes)}: the platform has one of that name")
