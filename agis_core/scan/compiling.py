"""Have a scan's kernels ready before the first job, as a worker must."""

import numpy as np

from agis_core.kernels.scan import bursts, cycles, forwarding, merging
from agis_core.kernels.scan.activity import PAYMENT, Activity, Lists, take_logs


def compile_scan() -> None:
    longs, places, floats = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
    activity, lists = Activity(np.empty(0, PAYMENT), floats, 1.0, 0), Lists(longs, places)
    take_logs(floats)
    forwarding.find_other_halves(activity, lists, lists, np.empty(0, forwarding.SUM))
    none, bursting = np.empty(0, bursts.BURST), bursts.Bursting(lists, floats, 0, 0.0)
    bursts.weigh_bursts(activity, bursting, none)
    bursts.separate_bursts(activity, bursting, none, np.empty(0, np.bool_))
    shape, walk = (
        cycles.Shape(np.zeros(1, np.int64), 0),
        cycles.Walk(np.empty(0, cycles.HOP), places, 0),
    )
    cycles.find_cycles(activity, lists, shape, walk, places.reshape(0, 2))
    ranked = merging.Ranked(floats, longs, longs, places, floats, 0.0, False)
    merging.merge_matches(ranked, merging.Merger(np.empty(0, merging.CASE), places, places), 0, 0)
