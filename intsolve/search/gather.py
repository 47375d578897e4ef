"""Sort undecided boxes into clusters, each about one point, and covers of extended sets."""

import numpy as np

from intsolve.interval.inline import Floats, Ints
from intsolve.search.asymptotic import excluded
from intsolve.search.boxes import ROW, pack, rows_of
from intsolve.search.diagnose import explain_cover
from intsolve.search.findings import Reason, code
from intsolve.search.job import Job
from intsolve.search.merge import coarsen

COVER_BOXES = 256  # Of one connected set, unless xtol asks for more.
POINTLIKE = 1e-6  # The noise around a double root has a relative size of 1e-8 or so.
LIKELY_EXTENDED = 0.1  # The guess for a group that is not probed.
# A probe costs about the size of the Jacobian's graph plus n³, at a few milliseconds a unit.
PROBE_EFFORT = 500  # No probe starts once a search has spent this,
LARGEST_PROBE = 1500  # or if it would itself take more than this.
TAME = 1e100  # mpmath is slow on functions of larger numbers.


def gather(job: Job, boxes: Floats, hurried: bool) -> tuple[Floats, Floats, Floats, Ints]:
    """The hulls of the clusters, good points in some (each with its row), the cover, and its reasons."""
    # The edge of the noise around a multiple root is ragged, so near neighbours count as touching.
    labels = job.groups(boxes, margin=1.0)
    clusters, order = job.hulls(boxes, labels), np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(len(clusters) + 1))
    size, keep = _size(job, clusters), np.ones(len(clusters), bool)
    guesses, covers, reasons = [np.empty((0, job.tape.n + 1))], [boxes[:0]], [np.empty(0, np.int64)]
    probes = 0 if hurried else _affordable_probes(job)
    for rank, label in enumerate(np.argsort(-size)[: np.count_nonzero(size > POINTLIKE)]):
        members, hull = boxes[order[starts[label] : starts[label + 1]]], clusters[label : label + 1]
        reason = Reason.CONTINUUM if size[label] > LIKELY_EXTENDED or job.tape.m < job.tape.n else None
        if rank < probes:
            reason, root = _probe(job, members, reason)
            if root is not None:  # An island off the main smear grows until the two merge.
                np.minimum(job.lo(hull), root, out=job.lo(hull))
                np.maximum(job.hi(hull), root, out=job.hi(hull))
                guesses.append(np.append(root, hull[0, ROW])[None])
        if reason:
            most = len(members) if job.task.xtol else COVER_BOXES
            keep[label] = False
            covers.append(coarsen(members, job.tape.n, job.tape.width, most))
            reasons.append(explain_cover(job, covers[-1], reason))
    clusters, cover, codes = clusters[keep], np.concatenate(covers), np.concatenate(reasons)
    while len(merged := job.hulls(clusters, job.groups(clusters, margin=0.5))) < len(clusters):
        clusters = merged
    left = codes == code(Reason.CONTINUUM)
    left[~left] = ~excluded(job, cover[~left])
    # A cluster need not touch a pole to be its work: the noise beside 0 / 0 breaks up into islands.
    return clusters[~excluded(job, clusters)], np.concatenate(guesses), cover[left], codes[left]


def _size(job: Job, hulls: Floats) -> Floats:
    """The width of each hull relative to 1 + |x|; and 1 if it fills bounds that are narrower than that.

    One that is as wide as it is far from the origin may be a continuum in small units, so it is no point.
    """
    lo, hi = job.lo(hulls), job.hi(hulls)
    with np.errstate(all="ignore"):
        width, far = np.where(hi - lo > 8 * job.task.xtol, hi - lo, 0.0), np.maximum(-lo, hi)
        fills = (width > 0.5 * job.task.extent) & (width > 1e-12 * far)
        size = np.where(fills, 1.0, np.nan_to_num(width / (1 + far), nan=1.0)).max(axis=1, initial=0.0)
    spreads = width.max(axis=1) > np.maximum(LIKELY_EXTENDED * far.max(axis=1), 1 / TAME)
    return np.maximum(size, 2 * POINTLIKE * (spreads & (job.tape.m >= job.tape.n)))


def _affordable_probes(job: Job) -> int:
    tape = job.tape
    cost = tape.n * (tape.nodes + tape.n**2)
    if tape.m < tape.n or cost > LARGEST_PROBE or any(x.op == "interval" for x in job.system.graph.nodes):
        return 0
    return PROBE_EFFORT // cost + 1


def _probe(job: Job, members: Floats, guess: Reason | None) -> tuple[Reason | None, Floats | None]:
    """Why the group is no root; or else the root. It falls back on `guess`."""
    from intsolve.search.probe import probe  # It imports mpmath, which is slow to load.

    far = np.maximum(-job.lo(members), job.hi(members)).max(axis=1)
    # A group that runs out of range is no root. Its nearer half shows best whether it is a continuum.
    tame = members if far.max() < TAME else members[far <= min(np.sort(far)[len(far) // 2], TAME)]
    lo, hi = job.lo(tame), job.hi(tame)
    if not len(tame):
        return guess, None
    least, width = lo.min(axis=0), hi.max(axis=0) - lo.min(axis=0)
    j = np.argmax(width / (1 + np.abs(least)))
    shares = np.array([[0.13], [0.47], [0.89]])
    targets = least[j] + shares * width[j]
    chosen = np.maximum(lo[:, j] - targets, targets - hi[:, j]).argmin(axis=1)
    starts = lo[chosen] + shares * (hi - lo)[chosen]
    if job.inspect(pack(job.tape, starts, starts, rows_of(tame[:1]))).out_of_range.any():
        return guess, None
    parameters = job.table[int(tame[0, ROW])]
    verdict = probe(job.system, parameters, starts, np.maximum(width, 1e-3 * width.max()))
    if verdict.continuum:
        return Reason.CONTINUUM, None
    if verdict.root is None or len(tame) < len(members):
        # Newton fails at the edge of a domain, too, so a small group stays a row.
        return guess and Reason.RANGE, None
    within = np.clip(verdict.root, job.bound(job.bounds.lo, tame[:1]), job.bound(job.bounds.hi, tame[:1]))
    if guess and (np.abs(verdict.root - within) > 0.01 * width.max()).any():
        return Reason.RANGE, None  # A root far outside the bounds does not explain a wide group.
    return None, verdict.root
