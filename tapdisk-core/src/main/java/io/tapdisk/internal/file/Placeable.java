package io.tapdisk.internal.file;

import io.tapdisk.driver.Request;

/** An extent query that wants to know where its range lies. */
public interface Placeable {
    void liesAt(long position);

    /** Tells a query that its range is stored plainly in the layer's file, from {@code position} on. */
    static void tell(Request query, long position) {
        if (query instanceof Placeable interested) {
            interested.liesAt(position);
        }
    }
}
