package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Sizes;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * What the disks of one process know together of the files that they only read. Each disk still opens, confines, locks and
 * decrypts such a file by itself, and reads through its own engine whatever is not here.
 *
 * <p>A disk is a {@link Parent}'s reader only while it has the file open with a reader's locks, and a parent ends with its
 * last reader. So throughout a parent's life no writer has had the file, and its inode has not been reused.
 */
public final class SharedParents {
    private static final String VARIABLE = "TAPDISK_PARENT_CACHE";
    private static final long DEFAULT_CACHE_BYTES = 64 << 20;
    private static final long MAX_CACHE_BYTES = 1L << 40;

    private static @Nullable SharedParents ofProcess;

    private final long cacheBytes;
    private final Map<String, Parent> parents = new HashMap<>();
    private long lastNumber;
    private int cachedParents;

    /** Exists only while some file has two readers. */
    private @Nullable PageCache cache;

    /** One file, from its first reader to its last. */
    static final class Parent {
        /** Is never given to another, so that the pages of one that has ended are never found again. */
        final long number;

        /** Metadata by its class. Nobody changes it. */
        final Map<Class<?>, Object> parsed = new ConcurrentHashMap<>(2);

        /** Is null for a single reader. */
        volatile @Nullable PageCache cache;

        private final String key;
        private int readers;

        private Parent(String key, long number) {
            this.key = key;
            this.number = number;
        }
    }

    /** With zero bytes, only parsed metadata is shared. */
    public SharedParents(long cacheBytes) {
        this.cacheBytes = Memory.alignDown(cacheBytes, PageCache.SET_BYTES);
    }

    /** Returns the daemon's, with the bound that its environment gives. */
    public static synchronized SharedParents ofProcess() throws DiskException {
        if (ofProcess == null) {
            String text = System.getenv(VARIABLE);
            long bytes = text == null || text.isEmpty() ? DEFAULT_CACHE_BYTES : Sizes.parse(VARIABLE, text);
            if (bytes != 0 && (bytes < PageCache.SET_BYTES || bytes > MAX_CACHE_BYTES)) {
                throw new DiskException(Errno.EINVAL, VARIABLE + " '" + text + "': expected 0, or from 64K to 1T");
            }
            ofProcess = new SharedParents(bytes);
        }
        return ofProcess;
    }

    /** Returns the bound of the cache while there is one, and else zero. */
    public synchronized long cacheBytesInForce() {
        return cache == null ? 0 : cacheBytes;
    }

    /**
     * blktap's tools and other hosts write without our locks, and then have each disk reopen its chain in turn. The stamp
     * keeps such a disk from the knowledge of those that have yet to. A block device has none, and so is not shared.
     */
    static Optional<String> keyOf(RawFile file) {
        return file.changeStamp().map(stamp -> file.identity() + " " + stamp);
    }

    synchronized @Nullable Parent find(String key) {
        return parents.get(key);
    }

    synchronized Parent join(String key) {
        Parent parent = parents.computeIfAbsent(key, _ -> new Parent(key, ++lastNumber));
        if (++parent.readers == 2 && cacheBytes > 0) {
            if (cachedParents++ == 0) {
                cache = new PageCache(cacheBytes);
            }
            parent.cache = cache;
        }
        return parent;
    }

    synchronized void leave(Parent parent) {
        if (--parent.readers == 0) {
            parents.remove(parent.key);
        } else if (parent.readers == 1 && parent.cache != null) {
            parent.cache = null;
            if (--cachedParents == 0) {
                Objects.requireNonNull(cache).close();
                cache = null;
            }
        }
    }
}
