package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/**
 * The two files that hold what a disk's drivers keep over a kill. The leaf has one half. The other is for the next
 * leaf, since a snapshot or a mirror opens that early. Its {@link RecoveryRecord} has calls take turns.
 */
final class KeptMemory {
    private final Path record;
    private final Map<Integer, Arena> lastUsers = new HashMap<>();

    KeptMemory(Path record) {
        this.record = record;
    }

    private Path fileOf(int half) {
        return record.resolveSibling(record.getFileName() + "." + half);
    }

    /** Returns the half as it was left. */
    MemorySegment map(int half, long bytes, Arena arena) throws DiskException {
        Path path = fileOf(half);
        int fd = Descriptors.open(path, Descriptors.O_RDWR | Descriptors.O_CREAT);
        try {
            if (Syscall.LSEEK.call(fd, 0, Descriptors.SEEK_END) < bytes) {
                Syscall.check(Syscall.FTRUNCATE.call(fd, bytes), path.toString());
            }
            Descriptors.reserveSpace(fd, bytes, path);
            MemorySegment memory = Mapping.shared(fd, 0, bytes, path.toString()).ownedBy(arena);
            lastUsers.put(half, arena);
            return memory;
        } finally {
            Descriptors.close(fd);
        }
    }

    /** Returns zeros, unless the same image asks again. */
    MemorySegment mapAfresh(int half, long bytes, Arena arena) throws DiskException {
        if (arena.equals(lastUsers.get(half))) {
            return map(half, bytes, arena);
        }
        // The target of a mirror that hangs may still be using the old file.
        clear(half);
        return map(half, bytes, arena).fill((byte) 0);
    }

    /**
     * Keeps a new leaf that has not asked for its half from finding an earlier image's notes there when it is next
     * opened. Names cannot tell whether it has asked, since an image may be opened under another. So a half that any
     * open image has is left alone.
     */
    void clearUnlessMapped(int half) {
        Arena user = lastUsers.get(half);
        if (user == null || !user.scope().isAlive()) {
            clear(half);
        }
    }

    void delete() {
        clear(0);
        clear(1);
    }

    private void clear(int half) {
        fileOf(half).toFile().delete();
    }
}
