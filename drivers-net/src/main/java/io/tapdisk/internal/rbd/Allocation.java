package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import java.time.Duration;
import java.util.BitSet;

/**
 * Where an image or its Ceph parents have objects. Asking the cluster is slow, and a copy asks for each chunk, so the map
 * of one window is kept, and follows our own changes. It errs only towards data.
 */
final class Allocation {
    private static final int GRANULE_BYTES = 64 << 10;

    /** Without a valid object map, librbd asks about each object in turn. Both are multiples of any object's size. */
    private static final long SLOW_WINDOW_BYTES = 256L << 20;

    private static final long FAST_WINDOW_BYTES = 16L << 30;
    private static final long FLAG_FAST_DIFF_INVALID = 1 << 1;
    private static final Duration UNLOCKED_LIFE = Duration.ofSeconds(1);
    private static final long NOWHERE = -1;

    private final Handle image;
    private final long windowBytes;
    private final boolean isStriped;
    private final boolean mayChangeElsewhere;
    private final BitSet data = new BitSet();
    private long windowStart = NOWHERE;
    private boolean isOutdated;
    private long surveyedNanos;

    Allocation(Handle image, boolean mayChangeElsewhere, Scratch scratch) throws DiskException {
        this.image = image;
        this.mayChangeElsewhere = mayChangeElsewhere;
        long features = image.get(Librbd.RBD_GET_FEATURES, scratch);
        boolean isFast = (features & Librbd.FEATURE_FAST_DIFF) != 0
                && (image.get(Librbd.RBD_GET_FLAGS, scratch) & FLAG_FAST_DIFF_INVALID) == 0;
        windowBytes = isFast ? FAST_WINDOW_BYTES : SLOW_WINDOW_BYTES;
        isStriped = (features & Librbd.FEATURE_STRIPINGV2) != 0;
    }

    /** Takes each call as it ends, also during a survey, which may have missed it. */
    synchronized void note(Requests.Call call) {
        if (call.kind == Request.Kind.WRITE || call.kind == Request.Kind.WRITE_ZEROES) {
            mark(call.offset, call.length);
        }
        isOutdated |=
                call.kind == Request.Kind.DISCARD || (call.kind == Request.Kind.WRITE_ZEROES && call.mayDeallocate);
    }

    private synchronized void mark(long offset, long length) {
        long from = Math.max(0, offset - windowStart);
        long to = Math.min(windowBytes, offset + length - windowStart);
        if (windowStart != NOWHERE && from < to) {
            data.set((int) (from / GRANULE_BYTES), (int) Math.ceilDiv(to, GRANULE_BYTES));
        }
    }

    /** Answers an extent query. It blocks, and is for the cluster's caller. */
    void describe(Requests.Call query) {
        // A striped image's objects are not ranges of the disk.
        if (!isStriped) {
            long start = query.offset - query.offset % windowBytes;
            if (moveTo(start)) {
                survey(start);
            }
            describeFromMap(query);
        }
        query.end(0);
    }

    /** Returns true if the map has been emptied, and needs a survey. */
    private synchronized boolean moveTo(long start) {
        boolean isOld = mayChangeElsewhere && System.nanoTime() - surveyedNanos > UNLOCKED_LIFE.toNanos();
        if (start == windowStart && !isOutdated && !isOld) {
            return false;
        }
        windowStart = start;
        isOutdated = false;
        data.clear();
        return true;
    }

    /** The whole window counts as data where librbd has not vouched for it, so that reading it reports any trouble. */
    private void survey(long start) {
        long known;
        try (Scratch scratch = new Scratch()) {
            known = Math.clamp(image.get(Librbd.RBD_GET_SIZE, scratch) - start, 0, windowBytes);
            // Also what it calls discarded, which in a clone may be only part of the object.
            long onObject = scratch.callback((offset, length) -> {
                mark(offset, length);
                return 0;
            });
            long withParents = 1;
            long wholeObjects = 1;
            // To list from an object map, librbd takes the writer's lock if it can, and keeps it.
            boolean avoidsLock =
                    mayChangeElsewhere && (image.get(Librbd.RBD_GET_FEATURES, scratch) & Librbd.FEATURE_FAST_DIFF) != 0;
            long listed = avoidsLock ? image.openAgainReadOnly(scratch) : image.address();
            int result = Librbd.RBD_DIFF_ITERATE2.call(listed, 0, start, known, withParents, wholeObjects, onObject);
            if (avoidsLock) {
                Librbd.RBD_CLOSE.call(listed);
            }
            image.cluster().check(result, "cannot list the objects");
        } catch (DiskException e) {
            known = 0;
        }
        long end = Memory.alignUp(known, GRANULE_BYTES);
        mark(start + end, windowBytes - end);
        surveyedNanos = System.nanoTime();
    }

    /** Has the next query ask the cluster. */
    synchronized void forget() {
        isOutdated = true;
    }

    private synchronized void describeFromMap(Requests.Call query) {
        int first = (int) ((query.offset - windowStart) / GRANULE_BYTES);
        query.isHole = !data.get(first);
        int next = query.isHole ? data.nextSetBit(first) : data.nextClearBit(first);
        long end = windowStart + (next < 0 ? windowBytes : (long) next * GRANULE_BYTES);
        query.length = (int) Math.min(query.length, end - query.offset);
    }
}
