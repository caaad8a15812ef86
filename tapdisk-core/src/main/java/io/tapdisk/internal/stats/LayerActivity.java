package io.tapdisk.internal.stats;

import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;

/**
 * What one image of a chain has answered itself, in bytes, and how many requests it has in hand. Hits and misses count the
 * reads of its file while another disk shares that.
 */
public record LayerActivity(
        ImageName name,
        Counter read,
        Counter written,
        Counter failedReads,
        Counter failedWrites,
        Counter pending,
        Counter cacheHits,
        Counter cacheMisses) {
    public LayerActivity(ImageName name) {
        this(
                name,
                new Counter(),
                new Counter(),
                new Counter(),
                new Counter(),
                new Counter(),
                new Counter(),
                new Counter());
    }

    public LayerActivity renamed(ImageName newName) {
        return new LayerActivity(newName, read, written, failedReads, failedWrites, pending, cacheHits, cacheMisses);
    }

    public void answered(Request.Kind kind, int length, int errno) {
        pending.add(-1);
        if (kind == Request.Kind.READ) {
            (errno == 0 ? read : failedReads).add(length);
        } else if (kind == Request.Kind.WRITE) {
            (errno == 0 ? written : failedWrites).add(length);
        }
    }
}
