"""Built-ins as earlier releases had them. A study holds its own copy of the code."""

from collections.abc import Mapping
from typing import Any

from ssd_core.scripts.simulator import Simulator

_BY_DIGEST = {
    "2a501d816e7f69e02f87643945c55531c508658e47af29dc1e245850c64ad3ae": "assurance",
    "e1d7c2ba74b174632ba850d96d2f18d57baf0991341c530dbaa00af28acb4b85": "cluster_binary",
    "a0f0d8c6cf38739efcbd2ed70057b6d988b3ddf9a9922089c7b5502bde3907f3": "cluster_continuous",
    "41c5ca475267fb86ffc3835ba517bd084ea9d9d623f00bf982cc35bafcbdc41c": "cluster_crossover",
    "a30132df7de3c949f80f5af583b5e64cc869bb7460b8b6ef89efbe6752f9c207": "cluster_lme4",
    "be57f7864b0789ef0144a2d877af296b5e198980852363cf53dcf3fe6a561d62": "pace_clustering",
    "56bfcb573f2e7746b04e81ab0c970fb7c6f88dbbd6739787797ee04d91c60ff9": "pace_coprimary",
    "e8c4d7c8f42b39644539c63029f9fcdcd62e7b29fffd021fa933149cee278c4b": "pace_pilot",
    "30343e82bc41e01e864261005943d2c57bf256f9976c12f3b7d12027b5c316a5": "partially_nested",
    "a1931665adcfacf3dbbf1c8674325c6112e8857b5c1a6ea3a60504e7bf94ab98": "simon_two_stage",
    "11b30c6619a34d4f74f609a89931d383b41d07a9c6d7b8ca6247065f1b71845a": "stepped_wedge",
    "054949057459169ed6a19b09fa47297195214c5a6f2547d12b909f4505f2fe51": "three_level",
    "32bbd5e7102a356e6a8ee03b0b9bc395051024af623ce4abfaf164d99e3317e9": "time_to_event",
    "639171953107fab6998fdfa4cd9b9dea8401508a63f669d2d2afaaa00bad74c8": "two_arm_binary",
    "940b3b8608d12cc1b8f4f5f252bc285bc1e3043dcd2aa2f434f151ca4d4d15c4": "two_arm_continuous",
    "bbd7be2cdd18f26b48eea2fd4084a7ad2bf1fa7f54d4366172a907f12bfa3aa1": "two_stage",
}


def was_built_in(simulator: Simulator) -> bool:
    return simulator.digest in _BY_DIGEST


def released_name(simulator: Simulator) -> str:
    return _BY_DIGEST.get(simulator.digest, "")


def correction_since(simulator: Simulator, assumptions: Mapping[str, Any]) -> str:
    """What that copy gets wrong under these assumptions, if anything."""
    name = released_name(simulator)
    if name.startswith("two_arm") and assumptions["better"] != "unstated" and not assumptions["margin"]:
        return "which counts a significant harm as a success."
    if name == "cluster_binary" and assumptions["analysis"] == "mixed":
        return "whose mixed model loses power when one arm has no events."
    return ""
