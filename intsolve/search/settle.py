"""From the boxes that survive a search to one row for each root, and a cover of the rest."""

import numpy as np

from intsolve.interval.inline import Floats
from intsolve.search.boundary import locate
from intsolve.search.boxes import EXCLUDED, PROVED, REASON, SETTLED, rows_of
from intsolve.search.diagnose import explain_clusters, middle
from intsolve.search.findings import Reason, Regions, Roots, code
from intsolve.search.gather import gather
from intsolve.search.job import Job, box_cost
from intsolve.search.merge import root_order

SEEDS = 2000  # Undecided boxes from which Newton looks for an isolated root.


def settle(job: Job, boxes: Floats, hurried: bool = False) -> tuple[Roots, Regions]:
    """Merge and explain boxes marked PROVED or SETTLED. Every solution in them is in the result."""
    proved, undecided = boxes[boxes[:, REASON] == PROVED], boxes[boxes[:, REASON] == SETTLED]
    clusters, guesses, unresolved = undecided, None, [job.regions(undecided[:0], 0)]
    if len(undecided):
        undecided, possible = job.tightened(undecided)
        clusters, guesses, cover, reasons = gather(job, undecided[possible], hurried)
        unresolved.append(job.regions(cover, reasons))
        clusters = job.certified(clusters)
        hidden = _hidden_in(job, np.concatenate([cover, undecided[possible]]))
        proved = np.concatenate([proved, clusters[clusters[:, REASON] == PROVED], hidden])
        clusters = clusters[clusters[:, REASON] == SETTLED]
    proved, tangled = _merge_proofs(job, proved)
    proved, on_boundary, inside = locate(job, proved, exists=True)
    lo, hi = job.lo(proved), job.hi(proved)
    reasons = np.full(len(proved), code(Reason.PROVED))
    rows = [Roots(lo, hi, rows_of(proved), reasons, middle(lo, hi), on_boundary, inside)]
    if len(clusters) or len(tangled):
        clusters, on_boundary, inside = locate(job, np.concatenate([clusters, tangled]), exists=False)
        reasons, x, is_root = explain_clusters(job, clusters, guesses)
        lo, hi = job.lo(clusters), job.hi(clusters)
        rows.append(Roots(lo, hi, rows_of(clusters), reasons, x, on_boundary, inside)[is_root])
        unresolved.append(job.regions(clusters, reasons)[~is_root])
    roots = Roots.join(rows)
    return roots[root_order(roots.lo, roots.hi, roots.row)], Regions.join(unresolved)


def _hidden_in(job: Job, cover: Floats) -> Floats:
    """Proofs of isolated roots so near a continuum or a multiple root that its boxes swallow them."""
    seeds = cover[:: int(len(cover) * box_cost(job.tape) / SEEDS) + 1].copy()
    job.lo(seeds)[:] = job.hi(seeds)[:] = middle(job.lo(seeds), job.hi(seeds))
    seeds = job.certified(seeds, wander=True)
    return seeds[seeds[:, REASON] == PROVED]


def _merge_proofs(job: Job, proved: Floats) -> tuple[Floats, Floats]:
    """Boxes that hold one zero each and do not touch, and those that could not be brought to that.

    Boxes apart hold different zeros. Boxes that touch hold the same zero if their hull holds only one.
    """
    tangled = [proved[:0]]
    while True:
        labels = job.groups(proved)
        shared = np.bincount(labels)[labels] > 1
        if not shared.any():
            return proved, np.concatenate(tangled)
        merged = job.certified(job.hulls(proved[shared], labels[shared]))
        assert not (merged[:, REASON] == EXCLUDED).any(), "a box was proved to hold a zero, and to hold none"
        tangled.append(merged[merged[:, REASON] == SETTLED])
        proved = np.concatenate([proved[~shared], merged[merged[:, REASON] == PROVED]])
