"""From the boxes that survive a search to one row for each root, and a cover of the rest."""

from functools import partial

import numpy as np

from intsolve.interval.inline import Floats, Ints
from intsolve.search.boundary import locate
from intsolve.search.boxes import EXCLUDED, PROVED, REASON, SETTLED, rows_of
from intsolve.search.diagnose import explain_clusters, middle
from intsolve.search.findings import Reason, Regions, Roots, code
from intsolve.search.gather import gather
from intsolve.search.job import Flags, Job, box_cost
from intsolve.search.merge import root_order
from intsolve.search.retry import Retry

SEEDS = 2000  # Undecided boxes from which Newton looks for an isolated root.


@np.errstate(all="ignore")  # Widths and residuals may overflow.
def settle(job: Job, boxes: Floats, hurried: bool = False) -> tuple[Roots, Regions]:
    """Merge and explain boxes marked PROVED or SETTLED. Every solution in them is in the result."""
    proved, undecided = boxes[boxes[:, REASON] == PROVED], boxes[boxes[:, REASON] == SETTLED]
    clusters, cover = undecided, undecided
    guesses, causes = np.empty((0, job.tape.n + 1)), np.empty(0, np.int64)
    if len(undecided):
        undecided, possible = job.tightened(undecided)
        clusters, guesses, cover, causes = gather(job, undecided[possible], hurried)
        clusters = job.certified(clusters)
        hidden = _hidden_in(job, np.concatenate([cover, undecided[possible]]))
        proved = np.concatenate([proved, clusters[clusters[:, REASON] == PROVED], hidden])
        clusters = clusters[clusters[:, REASON] == SETTLED]
    proved, clusters = _merge_proofs(job, proved, clusters)
    retry = None if hurried else Retry(job, partial(settle, hurried=True))
    if retry and (len(clusters) or len(cover)):
        finer, left = _retried(retry, clusters, guesses, cover, causes)
        cover, causes = cover[left], causes[left]
        proofs = finer[:, REASON] == PROVED
        proved, clusters = _merge_proofs(job, np.concatenate([proved, finer[proofs]]), finer[~proofs])
    proved, on_boundary, inside = locate(job, proved, exists=True)
    lo, hi = job.lo(proved), job.hi(proved)
    reasons = np.full(len(proved), code(Reason.PROVED))
    rows = [Roots(lo, hi, rows_of(proved), reasons, middle(lo, hi), on_boundary, inside)]
    unresolved = [job.regions(cover, causes)]
    if len(clusters):
        clusters, on_boundary, inside = locate(job, clusters, exists=False)
        reasons, x, is_root = explain_clusters(job, clusters, guesses)
        empty, at_break = np.zeros(len(clusters), bool), reasons == code(Reason.DISCONTINUITY)
        if retry and at_break.any():
            empty[at_break], is_root[at_break] = retry.across_breaks(clusters[at_break])
            reasons = explain_clusters(job, clusters, guesses, is_root)[0]
        lo, hi = job.lo(clusters), job.hi(clusters)
        rows.append(Roots(lo, hi, rows_of(clusters), reasons, x, on_boundary, inside)[is_root])
        unresolved.append(job.regions(clusters, reasons)[~is_root & ~empty])
    roots = Roots.join(rows)
    return roots[root_order(roots.lo, roots.hi, roots.row)], Regions.join(unresolved)


def _retried(
    retry: Retry, clusters: Floats, guesses: Floats, cover: Floats, causes: Ints
) -> tuple[Floats, Flags]:
    """Proofs and clusters to replace `clusters` and some of the cover, and which of the cover is left."""
    job = retry.job
    finer, replaced = retry.sharpened(clusters, guesses)
    labels = job.groups(cover, margin=1.0)
    groups = job.hulls(cover, labels)
    points, gone = retry.sharpened(groups, guesses, extended=True)
    # Clearing denominators also helps where a quotient overflows.
    doubtful = ~gone & (np.bincount(labels, causes == code(Reason.CONTINUUM)) == 0)
    gone[doubtful] = retry.across_breaks(groups[doubtful])[0]
    return np.concatenate([clusters[~replaced], finer, points]), ~gone[labels]


def _hidden_in(job: Job, cover: Floats) -> Floats:
    """Proofs of isolated roots so near a continuum or a multiple root that its boxes swallow them."""
    seeds = cover[:: int(len(cover) * box_cost(job.tape) / SEEDS) + 1].copy()
    job.lo(seeds)[:] = job.hi(seeds)[:] = middle(job.lo(seeds), job.hi(seeds))
    seeds = job.certified(seeds, wander=True)
    return seeds[seeds[:, REASON] == PROVED]


def _merge_proofs(job: Job, proved: Floats, clusters: Floats) -> tuple[Floats, Floats]:
    """Boxes that hold one zero each and do not touch. Those that cannot be brought to that join `clusters`.

    Boxes apart hold different zeros. Boxes that touch hold the same zero if their hull holds only one.
    """
    tangled = [clusters]
    while True:
        labels = job.groups(proved)
        shared = np.bincount(labels)[labels] > 1
        if not shared.any():
            return proved, np.concatenate(tangled)
        merged = job.certified(job.hulls(proved[shared], labels[shared]))
        assert not (merged[:, REASON] == EXCLUDED).any(), "a box was proved to hold a zero, and to hold none"
        tangled.append(merged[merged[:, REASON] == SETTLED])
        proved = np.concatenate([proved[~shared], merged[merged[:, REASON] == PROVED]])
