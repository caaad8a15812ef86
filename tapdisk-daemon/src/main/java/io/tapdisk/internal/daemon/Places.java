package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Steps;
import java.util.HashMap;
import java.util.Map;

/**
 * Bounds the control requests that may wait. Each minor has a few places that nobody can take from it, so that those who
 * queue for a disk that hangs do not keep others from theirs.
 */
final class Places {
    /** Enough for a merge, its cancelling, and some guests' rings. */
    private static final int OWN = 4;

    private final int shared;
    private final String purpose;
    private final Map<Integer, Integer> takenByMinor = new HashMap<>();
    private int sharedTaken;

    Places(int shared, String purpose) {
        this.shared = shared;
        this.purpose = purpose;
    }

    <T> T during(int minor, Steps.Question<T> work) throws DiskException {
        take(minor);
        try {
            return work.ask();
        } finally {
            give(minor);
        }
    }

    private synchronized void take(int minor) throws DiskException {
        int taken = takenByMinor.getOrDefault(minor, 0);
        if (taken >= OWN) {
            if (sharedTaken == shared) {
                throw new DiskException(Errno.EAGAIN, "minor " + minor + ": " + taken + " " + purpose + " already");
            }
            sharedTaken++;
        }
        takenByMinor.put(minor, taken + 1);
    }

    private synchronized void give(int minor) {
        if (takenByMinor.merge(minor, -1, Integer::sum) >= OWN) {
            sharedTaken--;
        }
        takenByMinor.remove(minor, 0);
    }
}
