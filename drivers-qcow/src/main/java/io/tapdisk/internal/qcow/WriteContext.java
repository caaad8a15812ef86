package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Host;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.format.Layout;
import java.util.ArrayDeque;
import java.util.function.Consumer;

/**
 * What all parts of a writer know of their image.
 *
 * @param retry takes a request that had to wait
 */
record WriteContext(Tables tables, boolean hasParent, Host host, Consumer<Request> retry) {
    Layout layout() {
        return tables.layout;
    }

    ImageFile file() {
        return tables.file;
    }

    boolean readsAsZeros(Slice slice, long offset) {
        Layout.Holds holds = slice.holds(offset);
        return holds == Layout.Holds.ZEROS || (holds == Layout.Holds.NOTHING && !hasParent);
    }

    /** Retries or fails those that are waiting now. Any of them may queue up again. */
    void resume(ArrayDeque<Request> waiting, int errno) {
        for (int count = waiting.size(); count > 0 && !waiting.isEmpty(); count--) {
            if (errno == 0) {
                retry.accept(waiting.remove());
            } else {
                waiting.remove().complete(errno);
            }
        }
    }
}
