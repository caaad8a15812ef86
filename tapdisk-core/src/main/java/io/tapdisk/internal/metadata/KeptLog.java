package io.tapdisk.internal.metadata;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.VarHandle;
import java.nio.file.Path;
import java.util.UUID;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * Changes of metadata that are not yet durable. It is a ring of records in memory that outlives a kill, so that a
 * successor can write that metadata and no acknowledged write is lost.
 *
 * <p>A record is added after its data has been written and before the write is answered. Each index is published with
 * one store, so the log is whole wherever the process stops.
 */
public abstract class KeptLog {
    public static final int BYTES = 1 << 20;

    private static final int FORMAT = 0;
    private static final int SYNC_ERROR = 4;
    private static final int HEAD = 8;
    private static final int TAIL = 16;
    private static final int UNIQUE_ID = 24;
    private static final int RECORDS = 64;

    protected final MemorySegment memory;
    private final int format;
    private final int recordBytes;
    private final long capacity;

    protected KeptLog(MemorySegment memory, int format, int recordBytes) {
        this.memory = memory;
        this.format = format;
        this.recordBytes = recordBytes;
        capacity = (memory.byteSize() - RECORDS) / recordBytes;
    }

    /** Dedicates an empty log to an image. */
    public final void startFor(UUID image) {
        memory.set(ValueLayout.JAVA_INT, FORMAT, format);
        memory.set(ValueLayout.JAVA_INT, SYNC_ERROR, 0);
        memory.set(ValueLayout.JAVA_LONG, UNIQUE_ID, image.getMostSignificantBits());
        memory.set(ValueLayout.JAVA_LONG, UNIQUE_ID + Long.BYTES, image.getLeastSignificantBits());
    }

    /** Returns true if there are records to replay. Refuses those of another image, and a log whose sync had failed. */
    public final boolean needsReplay(Path path, UUID image) throws DiskException {
        boolean belongs = belongsTo(image);
        Syscall.check(
                belongs ? -memory.get(ValueLayout.JAVA_INT, SYNC_ERROR) : 0,
                path + ": cannot recover, because a sync had failed");
        if (size() != 0 && !belongs) {
            throw changedSince(path, "it is another image");
        }
        return size() != 0;
    }

    public static DiskException changedSince(Path path, String sign) {
        return new DiskException(
                Errno.EINVAL, path + ": cannot recover, because the file has changed since its daemon died: " + sign);
    }

    private boolean belongsTo(UUID image) {
        return memory.get(ValueLayout.JAVA_INT, FORMAT) == format
                && size() >= 0
                && size() <= capacity
                && head() >= 0
                && image.equals(new UUID(
                        memory.get(ValueLayout.JAVA_LONG, UNIQUE_ID),
                        memory.get(ValueLayout.JAVA_LONG, UNIQUE_ID + Long.BYTES)));
    }

    public final boolean hasRoomFor(int records) {
        return size() + records <= capacity;
    }

    /** Returns the index that the next record will get. */
    public final long end() {
        return memory.get(ValueLayout.JAVA_LONG, TAIL);
    }

    /** Adds the next records, which have been filled in. */
    protected final void publish(int records) {
        store(TAIL, end() + records);
    }

    /** Drops the records before {@code index}, whose metadata is durable. */
    public final void retireBefore(long index) {
        store(HEAD, index);
    }

    private void store(int field, long index) {
        VarHandle.releaseFence();
        memory.set(ValueLayout.JAVA_LONG, field, index);
        VarHandle.releaseFence();
    }

    final boolean isHalfFull() {
        return 2 * size() > capacity;
    }

    /**
     * Returns the completion to give each sync of the image's file, which notes a failure before {@code done} hears of it. The
     * kernel reports a failed sync once, so a successor's own sync would succeed over data that was dropped.
     */
    public static Completion watchingSync(@Nullable KeptLog log, Completion done) {
        if (log == null) {
            return done;
        }
        return errno -> {
            if (errno != 0) {
                log.memory.set(ValueLayout.JAVA_INT, SYNC_ERROR, errno);
            }
            done.complete(errno);
        };
    }

    /** Returns where the records are in the memory, oldest first. */
    protected final LongStream records() {
        return LongStream.range(head(), end()).map(this::offsetOf);
    }

    protected final long offsetOf(long index) {
        return RECORDS + index % capacity * recordBytes;
    }

    private long head() {
        return memory.get(ValueLayout.JAVA_LONG, HEAD);
    }

    private long size() {
        return end() - head();
    }
}
