"""What the stores of earlier releases hold, and the rules that keep them usable.

Format 1 is that of the first release, and format 2 that of the second. Their folders are opened and
continued as they are, never rewritten. The lists here describe those releases, so they do not grow
with the table of variables. The table of keys says which settings each format records.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from solvers._internal import METHODS

# The names of the variables and dimensions, which a user's own keys could not take.
FORMAT_1_NAMES = frozenset(
    {"solver", "realization", "ir", "er", "tx", "tx2", "stream", "iteration"}
    | {"status", "secrecy_rate", "upper_bound", "iterations", "solve_time", "rate_history"}
    | {"transmit_power", "artificial_noise_power", "harvested_power"}
    | {"h_ir", "h_er", "beamformer", "noise_covariance"}
    | {"certificate_gram", "certificate_covariance", "certificate_multiplier"}
)
FORMAT_2_NAMES = FORMAT_1_NAMES.union(
    ("receiver", "eavesdropper", "limit", "node", "dual", "element"),
    ("ir_rate", "leaked_rate", "repaired", "missed_target", "promised_rate", "received_power"),
    ("surface_in", "surface_ir", "surface_er", "phases", "certificate_weights"),
    (f"certificate_chain_{part}" for part in ("rate", "nodes", "links", "duals", "multipliers")),
)
# These are stored today in sweeps that a release could run too, and stored without them.
_ADDED_BY_FORMAT_2 = ("ir_rate", "leaked_rate", "repaired", "missed_target")
_ADDED_LATER = frozenset({*_ADDED_BY_FORMAT_2, "reached_target"})
# In a store with one of these, the second release would call the optimum of several users' linear
# beams "Capacity", an SINR target a rate target, or a nominal rate the secrecy rate.
_MISREAD_IN_FORMAT_2 = frozenset({"user_rate", "worst_case_rate"})
LACKING_ADVICE = "A folder begun in format 1 lacks it: run the sweep into another with output=DIR."

# The releases recorded these options even at their defaults, and a label's record must still match
# theirs. Any other option is recorded only where it differs from its default.
_STOPPING = ("tolerance", "max_iterations")
ALWAYS_RECORDED_OPTIONS = {
    "capacity": _STOPPING,
    "robust": ("outage",),
    "newton": (*_STOPPING, "starts"),
    **dict.fromkeys(("ibcd", "an_ibcd", "bcd"), (*_STOPPING, "init")),
    "sdr_single": ("backend",),
    "isotropic_noise": ("signal_share",),
}
# The first release's searches could stop at a point from which later ones go on to a higher rate.
STOPPED_SHORT = ("capacity", "ibcd", "an_ibcd")


def oldest_format(
    variables: Collection[str], metrics: Collection[str], solvers: Iterable[Mapping[str, Any]]
) -> int:
    """That of the oldest release which rightly reads a store with these, given labels' records."""
    # The second release would verify such a label against continuous phases tuned for capacity.
    if any("phase_options" in s or s.get("phases") == "tuned_for_method" for s in solvers):
        return 3
    if _MISREAD_IN_FORMAT_2.intersection(variables).difference(metrics):
        return 3
    return 1 if FORMAT_1_NAMES.issuperset(variables) else 2


def never_computed(stored: Collection[str], *, adds_a_users_solver: bool) -> frozenset[str]:
    """The variables that a store cannot gain, as its solved cells have no values for them.

    `repaired` joins with a user's solver: format 1 repaired nothing, so its cells are rightly 0.
    """
    return _ADDED_LATER.difference(stored, ["repaired"] if adds_a_users_solver else [])


def may_label_another_method(name: str) -> bool:
    """Whether a released sweep could have this name as a label, before a method took it."""
    return name not in METHODS or METHODS[name].released_in > 1


def lacks_file_hashes(solver_record: Mapping[str, Any]) -> bool:
    """Format 1 did not record the files that the options of a user's function name."""
    return "files" not in solver_record
