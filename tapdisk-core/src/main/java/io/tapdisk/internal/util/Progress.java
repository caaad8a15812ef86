package io.tapdisk.internal.util;

/** Follows long work, in whatever unit that counts. */
public interface Progress {
    Progress UNSEEN = (_, _) -> {};

    void reached(long done, long total);
}
