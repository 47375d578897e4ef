"""From the boxes that survive a search to one row for each root, and a cover of the rest."""

import numpy as np

from intsolve.interval.inline import Floats
from intsolve.search.boundary import locate
from intsolve.search.boxes import EXCLUDED, PROVED, REASON, SETTLED, rows_of
from intsolve.search.diagnose import explain_clusters, explain_cover, is_extended, middle
from intsolve.search.findings import Reason, Regions, Roots, code
from intsolve.search.job import Job
from intsolve.search.merge import coarsen, root_order

COVER_BOXES = 256  # Of one connected set, unless xtol asks for more.
SEEDS = 2000  # Boxes of a cover from which Newton looks for an isolated root.


def settle(job: Job, boxes: Floats) -> tuple[Roots, Regions]:
    """Merge and explain boxes marked PROVED or SETTLED. Every solution in them is in the result."""
    proved, undecided = boxes[boxes[:, REASON] == PROVED], boxes[boxes[:, REASON] == SETTLED]
    clusters, unresolved = undecided, [job.regions(undecided[:0], 0)]
    if len(undecided):
        undecided, possible = job.tightened(undecided)
        clusters, cover = _gather(job, undecided[possible])
        clusters = job.certified(clusters)
        found = [proved, clusters[clusters[:, REASON] == PROVED], _hidden_in(job, cover)]
        proved, clusters = np.concatenate(found), clusters[clusters[:, REASON] == SETTLED]
        unresolved.append(job.regions(cover, explain_cover(job, cover)))
    proved, tangled = _merge_proofs(job, proved)
    proved, on_boundary, inside = locate(job, proved, exists=True)
    lo, hi = job.lo(proved), job.hi(proved)
    reasons = np.full(len(proved), code(Reason.PROVED))
    rows = [Roots(lo, hi, rows_of(proved), reasons, middle(lo, hi), on_boundary, inside)]
    if len(clusters) or len(tangled):
        clusters, on_boundary, inside = locate(job, np.concatenate([clusters, tangled]), exists=False)
        reasons, x, is_root = explain_clusters(job, clusters)
        lo, hi = job.lo(clusters), job.hi(clusters)
        rows.append(Roots(lo, hi, rows_of(clusters), reasons, x, on_boundary, inside)[is_root])
        unresolved.append(job.regions(clusters, reasons)[~is_root])
    roots = Roots.join(rows)
    return roots[root_order(roots.lo, roots.hi, roots.row)], Regions.join(unresolved)


def _gather(job: Job, boxes: Floats) -> tuple[Floats, Floats]:
    """Split undecided boxes into the hulls of small clusters and a cover of extended sets."""
    # The edge of the noise around a multiple root is ragged, so near neighbours count as touching.
    labels = job.groups(boxes, margin=1.0)
    clusters = job.hulls(boxes, labels)
    extended = is_extended(job, clusters, boxes, labels)
    cover = [boxes[:0]]
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(len(clusters) + 1))
    for label in np.flatnonzero(extended):
        members = boxes[order[starts[label] : starts[label + 1]]]
        cover.append(members if job.task.xtol else coarsen(members, job.tape.n, job.tape.width, COVER_BOXES))
    clusters = clusters[~extended]
    while len(merged := job.hulls(clusters, job.groups(clusters, margin=0.5))) < len(clusters):
        clusters = merged
    return clusters, np.concatenate(cover)


def _hidden_in(job: Job, cover: Floats) -> Floats:
    """Proofs of isolated roots so near a continuum that its cover has swallowed them."""
    seeds = cover[:: len(cover) // SEEDS + 1].copy()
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
