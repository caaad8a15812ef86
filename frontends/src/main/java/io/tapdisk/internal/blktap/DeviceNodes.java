package io.tapdisk.internal.blktap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Syscall;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;

/** Makes device nodes, which this driver leaves to its users. */
final class DeviceNodes {
    private static final int OWNER_ONLY = 0600;

    enum Kind {
        CHARACTER(0020000),
        BLOCK(0060000);

        private final int modeBits;

        Kind(int modeBits) {
            this.modeBits = modeBits;
        }
    }

    private DeviceNodes() {}

    /** Replaces a node with other numbers, since the majors change when the driver is reloaded; but never a file. */
    static void ensure(Path node, Kind kind, int major, int minor) throws DiskException {
        long device = (minor & 0xff) | ((long) major << 8) | ((minor & ~0xffL) << 12);
        try (Arena arena = Arena.ofConfined()) {
            Optional<FileStatus> old = FileStatus.of(node);
            if (old.isPresent()) {
                if (!old.get().isBlockDevice() && !old.get().isCharacterDevice()) {
                    throw new DiskException(Errno.EEXIST, "it exists and is not a device");
                }
                if (old.get().isBlockDevice() == (kind == Kind.BLOCK)
                        && Files.getAttribute(node, "unix:rdev").equals(device)) {
                    return;
                }
                Files.deleteIfExists(node);
            }
            Files.createDirectories(Objects.requireNonNull(node.toAbsolutePath().getParent()));
            long name = arena.allocateFrom(node.toAbsolutePath().toString()).address();
            long result = Syscall.MKNODAT.call(Descriptors.AT_FDCWD, name, kind.modeBits | OWNER_ONLY, device);
            // Two first users can race to make the control node.
            Syscall.check(result == -Errno.EEXIST ? 0 : result, "mknod");
        } catch (IOException e) {
            throw DiskException.of(e, node + ": cannot make the node");
        }
    }
}
