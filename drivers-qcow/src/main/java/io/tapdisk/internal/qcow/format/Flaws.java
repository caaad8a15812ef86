package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import java.util.ArrayList;
import java.util.List;

/** What is wrong with a file. All are counted, and the first are described. */
public final class Flaws {
    private static final int MAX_MESSAGES = 1000;

    private final List<String> messages = new ArrayList<>();
    private long count;

    public void add(String message) {
        if (count++ < MAX_MESSAGES) {
            messages.add(message);
        }
    }

    public void addAll(Flaws others) {
        others.messages.forEach(this::add);
        count += others.count - others.messages.size();
    }

    public long count() {
        return count;
    }

    public boolean isEmpty() {
        return count == 0;
    }

    public List<String> messages() {
        return List.copyOf(messages);
    }

    /** Refuses the file with the first flaw, if there is one. */
    public void requireNone(QcowFile qcow, String advice) throws DiskException {
        if (!isEmpty()) {
            throw qcow.damaged(messages.getFirst() + "; " + advice);
        }
    }
}
