package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.internal.io.Operation;
import java.nio.file.Path;
import java.util.Optional;

/** A file as the kernel offers it: transfers must be aligned, and may come back short. Tests simulate this. */
public interface RawFile {
    Path path();

    /** Returns where the open file really is, with no link in the path. */
    Path realPath();

    /** Is equal for two open files exactly when they are the same file or device. */
    String identity();

    /** Returns the size at the time of opening. */
    long initialSize();

    /** Returns the size that a block device has by now. */
    default long deviceSize() {
        return initialSize();
    }

    /** Returns the power of two that reads and writes must be aligned to, in the file and in memory. */
    int alignment();

    boolean isBlockDevice();

    void submit(Operation operation);

    /** Carries out the operation now, and returns its result instead of calling it back. */
    long execute(Operation operation);

    /** Keeps only a reader's locks, since the file has had its last change. */
    void admitReaders();

    /** Makes a file that was opened for reading writable, with a writer's locks. On failure it keeps a reader's. */
    void admitWrites() throws DiskException;

    /** Returns a text that differs once the content has changed, even across a reboot; or nothing if that cannot be told. */
    Optional<String> changeStamp();

    void close();
}
