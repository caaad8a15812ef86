package io.tapdisk.internal.nbdclient;

import io.tapdisk.driver.Request;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** A request of the disk's, until it has its answer. A read or an extent query is its own exchange. */
final class Job extends Exchange {
    @Nullable
    Request request;

    /** Where it waits, unless it is in flight or has a change. */
    @Nullable
    ArrayDeque<Job> queue;

    Backlog.@Nullable Change change;
    long arrivalTick;
    long retryTick;

    @Nullable
    Job older;

    @Nullable
    Job newer;

    void waitIn(ArrayDeque<Job> next) {
        queue = next;
        next.add(this);
    }

    static Job takeFrom(ArrayDeque<Job> queue) {
        Job job = queue.remove();
        job.queue = null;
        return job;
    }
}
