package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import java.lang.foreign.Arena;
import java.nio.file.Path;
import java.util.Optional;

/**
 * The parts of {@code struct statx} that matter to an image.
 *
 * @param identity equal for two paths exactly when they lead to the same file or device
 * @param directAlignment what direct I/O needs of positions and lengths, or zero if the kernel does not say
 */
public record FileStatus(int mode, String identity, int directAlignment, long allocatedBytes) {
    private static final int STATX_BYTES = 256;
    private static final int STX_MASK = 0;
    private static final int STX_MODE = 28;
    private static final int STX_INO = 32;
    private static final int STX_BLOCKS = 48;
    private static final int STX_RDEV = 128;
    private static final int STX_DEV = 136;
    private static final int STX_DIO_MEM_ALIGN = 152;
    private static final int STX_DIO_OFFSET_ALIGN = 156;

    private static final int STATX_TYPE_INO_AND_BLOCKS = 0x501;
    private static final int BLOCK_BYTES = 512;
    private static final int STATX_DIOALIGN = 0x2000;
    private static final int AT_EMPTY_PATH = 0x1000;

    private static final int S_IFMT = 0170000;
    private static final int S_IFSOCK = 0140000;
    private static final int S_IFREG = 0100000;
    private static final int S_IFBLK = 0060000;
    private static final int S_IFDIR = 0040000;
    private static final int S_IFCHR = 0020000;

    /** Returns nothing if the path leads nowhere. */
    public static Optional<FileStatus> of(Path path) {
        try {
            return Optional.of(query(Descriptors.AT_FDCWD, path.toAbsolutePath().toString(), path));
        } catch (DiskException unreachable) {
            return Optional.empty();
        }
    }

    public static FileStatus of(int fd, Path path) throws DiskException {
        return query(fd, "", path);
    }

    private static FileStatus query(int fd, String name, Path path) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long statx = arena.allocate(STATX_BYTES, Long.BYTES).address();
            long text = arena.allocateFrom(name).address();
            long result =
                    Syscall.STATX.call(fd, text, AT_EMPTY_PATH, STATX_TYPE_INO_AND_BLOCKS | STATX_DIOALIGN, statx, 0);
            Syscall.check(result, path.toString());
            int mode = Memory.getUnsignedShort(statx + STX_MODE);
            String identity = (mode & S_IFMT) == S_IFBLK
                    ? "device-" + Long.toHexString(Memory.getLong(statx + STX_RDEV))
                    : Long.toHexString(Memory.getLong(statx + STX_DEV)) + "-" + Memory.getLong(statx + STX_INO);
            int alignment = (Memory.getInt(statx + STX_MASK) & STATX_DIOALIGN) == 0
                    ? 0
                    : Math.max(Memory.getInt(statx + STX_DIO_MEM_ALIGN), Memory.getInt(statx + STX_DIO_OFFSET_ALIGN));
            return new FileStatus(mode, identity, alignment, Memory.getLong(statx + STX_BLOCKS) * BLOCK_BYTES);
        }
    }

    /** Returns nothing if the path leads nowhere. */
    public static Optional<String> identityOf(Path path) {
        return of(path).map(FileStatus::identity);
    }

    /** Returns true if both paths exist and lead to one file. */
    public static boolean isSameFile(Path one, Path other) {
        Optional<String> identity = identityOf(one);
        return identity.isPresent() && identity.equals(identityOf(other));
    }

    public boolean isRegularFile() {
        return (mode & S_IFMT) == S_IFREG;
    }

    public boolean isBlockDevice() {
        return (mode & S_IFMT) == S_IFBLK;
    }

    public boolean isCharacterDevice() {
        return (mode & S_IFMT) == S_IFCHR;
    }

    public boolean isDirectory() {
        return (mode & S_IFMT) == S_IFDIR;
    }

    public boolean isSocket() {
        return (mode & S_IFMT) == S_IFSOCK;
    }
}
