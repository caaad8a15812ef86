package io.tapdisk.internal.changelog;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.MappedFile;
import io.tapdisk.internal.sys.Zeros;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Set;
import java.util.UUID;

/**
 * The layout of blktap's changed-block log: a header in host order, then a bit for each 64 KiB of the disk, lowest bit
 * first. Each setter stores only its own field, since tools change the links of a log that a disk is marking.
 */
public final class ChangeLogFile implements AutoCloseable {
    public static final int BLOCK_BYTES = 64 << 10;
    /** Bounds what a header can have us map, at 2 GiB. */
    private static final long MAX_DISK_BYTES = 1L << 50;

    private static final int PARENT = 0;
    private static final int CHILD = 16;
    private static final int CONSISTENT = 32;
    private static final int SIZE = 40;
    private static final int HEADER_BYTES = 48;
    private static final ValueLayout.OfLong UUID_HALF = JAVA_LONG_UNALIGNED.withOrder(ByteOrder.BIG_ENDIAN);
    /** How VHD and qcow2 images start. Their headers can pass for a log's, and a volume's length tells nothing. */
    private static final Set<String> IMAGE_COOKIES =
            Set.of("conectix", "v_poison", "QFI\373\0\0\0\2", "QFI\373\0\0\0\3");

    private final MappedFile file;
    private MemorySegment memory;
    private boolean failedToSync;

    private ChangeLogFile(MappedFile file) throws DiskException {
        this.file = file;
        long length = file.length();
        if (length < HEADER_BYTES) {
            throw notALog(Errno.EIO, "it has " + length + " bytes, and a header has " + HEADER_BYTES);
        }
        memory = file.map(HEADER_BYTES);
    }

    /** Takes over {@code file}, and closes it on failure. Only the header can be used until {@link #loadBitmap}. */
    public static ChangeLogFile of(MappedFile file) throws DiskException {
        try {
            return new ChangeLogFile(file);
        } catch (DiskException e) {
            file.close();
            throw e;
        }
    }

    /** Returns a log with no links and no marks, which is not flagged as consistent. */
    public static Storage.Content empty(long diskSize) {
        return file -> {
            requireSize(file.path(), diskSize);
            if (file.isBlockDevice()) {
                requireRoom(file.path(), file.size(), diskSize, Errno.ENOSPC);
            }
            byte[] header = new byte[HEADER_BYTES];
            MemorySegment.ofArray(header).set(JAVA_LONG_UNALIGNED, SIZE, diskSize);
            // A device is written in place, and so loses its old flag before its old marks.
            if (file.isBlockDevice()) {
                file.writeNow(0, header);
                file.syncNow();
            }
            file.allocateNow(0, bytesFor(diskSize));
            file.writeNow(0, header);
        };
    }

    private static long bytesFor(long diskSize) {
        return HEADER_BYTES + Math.ceilDiv(diskSize, (long) BLOCK_BYTES * Byte.SIZE);
    }

    private static void requireSize(Path path, long diskSize) throws DiskException {
        if (diskSize <= 0 || diskSize > MAX_DISK_BYTES) {
            throw new DiskException(
                    Errno.EINVAL,
                    path + ": a changed-block log is for a disk of 1 to " + MAX_DISK_BYTES + " bytes, not " + diskSize);
        }
    }

    private static void requireRoom(Path path, long length, long diskSize, int errno) throws DiskException {
        if (length < bytesFor(diskSize)) {
            throw new DiskException(
                    errno,
                    path + ": the changed-block log has " + length + " bytes, and this disk needs "
                            + bytesFor(diskSize));
        }
    }

    private DiskException notALog(int errno, String sign) {
        return new DiskException(errno, path() + ": not a changed-block log: " + sign);
    }

    /**
     * The format has no magic number, so little but its length keeps us from marking bits in some other file. A growth that
     * was interrupted leaves zeros after the bitmap.
     *
     * @param errnoIfShort the error for a file that ends inside its bitmap
     */
    public void loadBitmap(int errnoIfShort) throws DiskException {
        long size = diskSize();
        long length = file.length();
        String misfit =
                "its length, " + length + ", does not fit the disk size in its header, " + Long.toUnsignedString(size);
        if (IMAGE_COOKIES.contains(new String(file.read(0, Long.BYTES), StandardCharsets.ISO_8859_1))) {
            throw notALog(Errno.EINVAL, "it is a disk image");
        } else if (size <= 0 || size > MAX_DISK_BYTES || (!file.isBlockDevice() && length > bytesFor(MAX_DISK_BYTES))) {
            throw notALog(Errno.EINVAL, misfit);
        } else if (length < bytesFor(size)) {
            throw notALog(errnoIfShort, misfit);
        } else if (!file.isBlockDevice() && !isZeros(bytesFor(size), length)) {
            throw notALog(Errno.EINVAL, misfit);
        }
        memory = file.map(bytesFor(size));
    }

    private boolean isZeros(long start, long end) throws DiskException {
        // Read and not mapped, since mapping would fill the holes of what may be somebody's image.
        for (long position = start; position < end; position += Zeros.BYTES) {
            byte[] bytes = file.read(position, (int) Math.min(Zeros.BYTES, end - position));
            if (!Arrays.equals(bytes, new byte[bytes.length])) {
                return false;
            }
        }
        return true;
    }

    public Path path() {
        return file.path();
    }

    String identity() {
        return file.identity();
    }

    public UUID parent() {
        return uuid(PARENT);
    }

    public UUID child() {
        return uuid(CHILD);
    }

    private UUID uuid(int offset) {
        return new UUID(memory.get(UUID_HALF, offset), memory.get(UUID_HALF, offset + Long.BYTES));
    }

    public void setParent(UUID uuid) {
        setUuid(PARENT, uuid);
    }

    public void setChild(UUID uuid) {
        setUuid(CHILD, uuid);
    }

    private void setUuid(int offset, UUID uuid) {
        memory.set(UUID_HALF, offset, uuid.getMostSignificantBits());
        memory.set(UUID_HALF, offset + Long.BYTES, uuid.getLeastSignificantBits());
    }

    /** Returns zero if changes may be missing from the log. */
    public int consistentFlag() {
        return memory.get(JAVA_INT_UNALIGNED, CONSISTENT);
    }

    /** What was stored before is durable before the flag vouches for it, and the flag is durable on return. */
    public void setConsistentFlag(int flag) throws DiskException {
        if (flag != 0) {
            sync();
        }
        memory.set(JAVA_INT_UNALIGNED, CONSISTENT, flag);
        sync();
    }

    public long diskSize() {
        return memory.get(JAVA_LONG_UNALIGNED, SIZE);
    }

    public MemorySegment bitmap() {
        return memory.asSlice(HEADER_BYTES);
    }

    boolean isMarked(long block) {
        return (memory.get(JAVA_BYTE, HEADER_BYTES + block / Byte.SIZE) & mask(block)) != 0;
    }

    void mark(long block) {
        add(HEADER_BYTES + block / Byte.SIZE, mask(block));
    }

    private static int mask(long block) {
        return 1 << (block % Byte.SIZE);
    }

    /** The other's bitmap must be no longer than this one's. */
    public void addMarksOf(ChangeLogFile other) {
        for (long position = HEADER_BYTES; position < other.memory.byteSize(); position++) {
            add(position, other.memory.get(JAVA_BYTE, position));
        }
    }

    private void add(long position, int bits) {
        byte old = memory.get(JAVA_BYTE, position);
        // Storing to a clean page faults, and has it written out again.
        if ((byte) (old | bits) != old) {
            memory.set(JAVA_BYTE, position, (byte) (old | bits));
        }
    }

    /** Fails unless the file is long enough for a disk of this size, whatever its header says. */
    void requireRoomFor(long diskSize) throws DiskException {
        requireRoom(path(), file.length(), diskSize, Errno.EINVAL);
    }

    /** Adds unmarked blocks, which are durable before the size that counts them. A crash leaves either size. */
    public void growTo(long diskSize) throws DiskException {
        requireSize(path(), diskSize);
        long oldEnd = bytesFor(Math.min(diskSize(), diskSize));
        if (file.isBlockDevice()) {
            requireRoom(path(), file.length(), diskSize, Errno.ENOSPC);
        } else if (file.length() < bytesFor(diskSize)) {
            file.extend(bytesFor(diskSize));
        }
        memory = file.map(bytesFor(diskSize));
        memory.asSlice(oldEnd).fill((byte) 0);
        sync();
        memory.set(JAVA_LONG_UNALIGNED, SIZE, diskSize);
        sync();
    }

    public void sync() throws DiskException {
        try {
            file.sync();
        } catch (DiskException e) {
            failedToSync = true;
            throw e;
        }
    }

    boolean hasFailedToSync() {
        return failedToSync;
    }

    /** Does not sync. */
    @Override
    public void close() {
        memory = MemorySegment.NULL;
        file.close();
    }
}
