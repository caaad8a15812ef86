package io.tapdisk.internal.nbdclient;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The unanswered requests, oldest first, and their time. A request's time starts anew whenever the oldest one succeeds, so
 * a long queue to a slow server is no failure.
 */
final class Jobs {
    private final Pool<Job> spare = new Pool<>(Job::new);
    private final long timeoutTicks;
    private @Nullable Job oldest;
    private @Nullable Job newest;
    private long now;
    private long progressTick;

    Jobs(Timing timing) {
        timeoutTicks = timing.timeoutTicks();
    }

    long now() {
        return now;
    }

    void tick() {
        now++;
    }

    boolean isEmpty() {
        return oldest == null;
    }

    Job begin(Request request) {
        Job job = spare.take();
        job.request = request;
        job.arrivalTick = now;
        job.older = newest;
        job.newer = null;
        if (newest == null) {
            oldest = job;
        } else {
            newest.newer = job;
        }
        newest = job;
        return job;
    }

    long ticksLeft(Job job) {
        return Math.max(job.arrivalTick, progressTick) + timeoutTicks - now;
    }

    @Nullable
    Job overdue() {
        return oldest != null && ticksLeft(oldest) < 0 ? oldest : null;
    }

    /** Answers a job that is in no queue and not in flight. */
    void finish(Job job, int errno) {
        if (job.older == null) {
            oldest = job.newer;
            progressTick = errno == 0 ? now : progressTick;
        } else {
            job.older.newer = job.newer;
        }
        if (job.newer == null) {
            newest = job.older;
        } else {
            job.newer.older = job.older;
        }
        Request request = Objects.requireNonNull(job.request);
        spare.give(job);
        if (errno == 0 && job.command == Protocol.CMD_BLOCK_STATUS) {
            answerExtent(request, job.answeredBytes, job.isZeros);
        } else {
            request.complete(errno);
        }
    }

    /** A sector that is only partly zeros is data. */
    private static void answerExtent(Request request, int bytes, boolean isZeros) {
        if (isZeros && bytes >= Image.SECTOR_BYTES) {
            request.shorten(Memory.alignDown(bytes, Image.SECTOR_BYTES));
            request.completeAsZeros();
        } else {
            request.shorten(Memory.alignUp(bytes, Image.SECTOR_BYTES));
            request.complete();
        }
    }
}
