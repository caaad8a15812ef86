package io.tapdisk.internal.align;

import io.tapdisk.internal.sys.Memory;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * Orders writes around read-modify-write cycles. Such a cycle writes back bytes that its client never named, so it must
 * not overlap any other write. Ordinary writes never wait for each other. Whatever else needs a range to itself can claim it too.
 */
public final class OverlapGuard {
    /** A write's hold on a range, from {@link #acquire} to {@link #release}. */
    public abstract static class Claim {
        private long start;
        private long end;
        private boolean exclusive;
        private int blockers;
        private @Nullable Claim earlier;
        private @Nullable Claim later;

        protected abstract void granted();

        private boolean conflictsWith(Claim other) {
            return (exclusive || other.exclusive) && start < other.end && other.start < end;
        }
    }

    private final ArrayDeque<Claim> unblocked = new ArrayDeque<>();
    private @Nullable Claim newest;
    private int exclusiveClaims;
    private boolean granting;

    /** Claims the blocks that the range touches; exclusively if it covers one only in part. */
    public void acquire(Claim claim, long position, long length, int blockBytes) {
        long end = position + length;
        boolean partial = ((position | end) & (blockBytes - 1)) != 0;
        add(claim, Memory.alignDown(position, blockBytes), Memory.alignUp(end, blockBytes), partial);
    }

    /** Claims a range that other such claims, and writes of whole blocks, may share. */
    public void acquireShared(Claim claim, long start, long end) {
        add(claim, start, end, false);
    }

    public void acquireExclusive(Claim claim, long start, long end) {
        add(claim, start, end, true);
    }

    /** Claims the right to be the only write in flight. */
    public void acquireAll(Claim claim) {
        add(claim, 0, Long.MAX_VALUE, true);
    }

    private void add(Claim claim, long start, long end, boolean exclusive) {
        claim.start = start;
        claim.end = end;
        claim.exclusive = exclusive;
        claim.blockers = 0;
        exclusiveClaims += exclusive ? 1 : 0;
        for (Claim other = newest; exclusiveClaims > 0 && other != null; other = other.earlier) {
            claim.blockers += claim.conflictsWith(other) ? 1 : 0;
        }
        claim.earlier = newest;
        claim.later = null;
        if (newest != null) {
            newest.later = claim;
        }
        newest = claim;
        if (claim.blockers == 0) {
            claim.granted();
        }
    }

    public void release(Claim claim) {
        for (Claim other = claim.later; exclusiveClaims > 0 && other != null; other = other.later) {
            if (claim.conflictsWith(other) && --other.blockers == 0) {
                unblocked.add(other);
            }
        }
        exclusiveClaims -= claim.exclusive ? 1 : 0;
        if (claim.earlier != null) {
            claim.earlier.later = claim.later;
        }
        if (claim.later != null) {
            claim.later.earlier = claim.earlier;
        } else {
            newest = claim.earlier;
        }
        grantUnblocked();
    }

    /** A granted write may finish at once and release in turn; the flag keeps that from growing the stack. */
    private void grantUnblocked() {
        if (!granting) {
            granting = true;
            while (!unblocked.isEmpty()) {
                unblocked.remove().granted();
            }
            granting = false;
        }
    }
}
