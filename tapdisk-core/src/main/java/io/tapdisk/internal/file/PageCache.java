package io.tapdisk.internal.file;

import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.util.stream.Stream;
import org.agrona.collections.Hashing;

/**
 * Pages of files in a fixed amount of native memory, for any thread. A page can be in any of the 16 places of one set,
 * which evicts by the clock algorithm. A lock is held only while one page is copied, so nobody waits for another's storage.
 */
final class PageCache {
    private static final int PAGE = Memory.PAGE_BYTES;
    private static final int WAYS = 16;
    private static final int LOCKS = 64;

    /** The least that a cache can have. */
    static final int SET_BYTES = WAYS * PAGE;

    /** A set's record: for each place a file's number, or zero, and a position; then a bit for each that was used, and the hand. */
    private static final int TAG_BYTES = 2 * Long.BYTES;

    private static final int USED = WAYS * TAG_BYTES;
    private static final int HAND = USED + Integer.BYTES;
    private static final int RECORD_BYTES = HAND + Integer.BYTES;

    private static final int ABSENT = -1;

    private final long sets;
    private final Mapping pages;
    private final Mapping records;
    private final Object[] locks = Stream.generate(Object::new).limit(LOCKS).toArray();
    private volatile boolean closed;

    PageCache(long bytes) {
        sets = bytes / SET_BYTES;
        pages = Mapping.anonymous(sets * SET_BYTES);
        records = Mapping.anonymous(sets * RECORD_BYTES);
    }

    /** Copies as much of the range's start as is here, and returns how much that is. */
    int copyOut(long file, long position, int length, long address) {
        int done = 0;
        while (done < length) {
            long page = Memory.alignDown(position + done, PAGE);
            int within = (int) (position + done - page);
            int bytes = Math.min(length - done, PAGE - within);
            long set = setOf(file, page);
            synchronized (lockOf(set)) {
                int way = closed ? ABSENT : find(set, file, page);
                if (way == ABSENT) {
                    break;
                }
                Memory.putInt(record(set) + USED, Memory.getInt(record(set) + USED) | (1 << way));
                Memory.copy(place(set, way) + within, address + done, bytes);
            }
            done += bytes;
        }
        return done;
    }

    /** Takes whole pages. They count as unused, so that a scan evicts its own pages first. */
    void copyIn(long file, long position, int length, long address) {
        for (int done = 0; done < length; done += PAGE) {
            long set = setOf(file, position + done);
            synchronized (lockOf(set)) {
                if (!closed && find(set, file, position + done) == ABSENT) {
                    int way = vacate(set);
                    Memory.putLong(tag(set, way), file);
                    Memory.putLong(tag(set, way) + Long.BYTES, position + done);
                    Memory.copy(address + done, place(set, way), PAGE);
                }
            }
        }
    }

    private int find(long set, long file, long position) {
        for (int way = 0; way < WAYS; way++) {
            if (Memory.getLong(tag(set, way) + Long.BYTES) == position && Memory.getLong(tag(set, way)) == file) {
                return way;
            }
        }
        return ABSENT;
    }

    private int vacate(long set) {
        int used = Memory.getInt(record(set) + USED);
        int way = Memory.getInt(record(set) + HAND);
        for (; (used & (1 << way)) != 0; way = (way + 1) % WAYS) {
            used &= ~(1 << way);
        }
        Memory.putInt(record(set) + USED, used);
        Memory.putInt(record(set) + HAND, (way + 1) % WAYS);
        return way;
    }

    private long setOf(long file, long position) {
        return Integer.toUnsignedLong(Hashing.hash(position + (file << 44) + file)) % sets;
    }

    private Object lockOf(long set) {
        return locks[(int) (set % LOCKS)];
    }

    private long record(long set) {
        return records.address() + set * RECORD_BYTES;
    }

    private long tag(long set, int way) {
        return record(set) + (long) way * TAG_BYTES;
    }

    private long place(long set, int way) {
        return pages.address() + set * SET_BYTES + (long) way * PAGE;
    }

    /** Other threads may still be calling. They find nothing from here on. */
    void close() {
        for (Object lock : locks) {
            // Whoever had this lock has finished its copy, and whoever gets it next sees the flag.
            synchronized (lock) {
                closed = true;
            }
        }
        pages.close();
        records.close();
    }
}
