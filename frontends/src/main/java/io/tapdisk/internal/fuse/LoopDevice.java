package io.tapdisk.internal.fuse;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Patience;
import java.io.File;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/**
 * One of the kernel's loop devices. No descriptor of it is kept: closing one can wait for I/O that only we can serve,
 * which would leave a killed daemon unable to die. Field names are those of {@code linux/loop.h}.
 */
record LoopDevice(Path node) {
    static final Path CONTROL = Path.of("/dev/loop-control");

    private static final int LOOP_CLR_FD = 0x4C01;
    private static final int LOOP_SET_STATUS64 = 0x4C04;
    private static final int LOOP_GET_STATUS64 = 0x4C05;
    private static final int LOOP_SET_CAPACITY = 0x4C07;
    private static final int LOOP_CONFIGURE = 0x4C0A;
    private static final int LOOP_CTL_GET_FREE = 0x4C82;
    private static final int LO_FLAGS_READ_ONLY = 1;
    private static final int LO_FLAGS_AUTOCLEAR = 4;
    private static final int LO_FLAGS_PARTSCAN = 8;
    private static final int LO_FLAGS_DIRECT_IO = 16;
    private static final int CONFIG_BYTES = 304;
    private static final int CONFIG_FD = 0;
    private static final int CONFIG_BLOCK_SIZE = 4;
    private static final int CONFIG_INFO = 8;
    private static final int INFO_BYTES = 232;
    private static final int LO_FLAGS = 52;
    private static final int LO_FILE_NAME = 56;
    private static final int ENOTCONN = 107;
    private static final int MAX_ATTEMPTS = 100;

    static List<LoopDevice> all() {
        String[] names = Objects.requireNonNullElse(new File("/sys/block").list(), new String[0]);
        return Arrays.stream(names)
                .filter(name -> name.startsWith("loop"))
                .sorted()
                .map(name -> new LoopDevice(Path.of("/dev", name)))
                .toList();
    }

    /** Binds a free device to the open file. */
    static LoopDevice bind(int file, String name, boolean readOnly) throws DiskException {
        int control = Descriptors.open(CONTROL, Descriptors.O_RDWR);
        try {
            for (int attempt = 1; ; attempt++) {
                long number = Syscall.check(Syscall.IOCTL.call(control, LOOP_CTL_GET_FREE), "cannot get a loop device");
                LoopDevice device = new LoopDevice(Path.of("/dev/loop" + number));
                long result = device.configure(file, name, readOnly);
                // Another process can take the free device first.
                if ((result != -Errno.EBUSY && result != -Errno.ENXIO) || attempt == MAX_ATTEMPTS) {
                    Syscall.check(result, device.node + ": cannot set up the loop device");
                    return device;
                }
                LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(attempt));
            }
        } finally {
            Descriptors.close(control);
        }
    }

    private long configure(int file, String name, boolean readOnly) {
        // Where udev makes the nodes, a new one takes a moment to appear.
        Patience.await(Duration.ofSeconds(2), () -> Files.exists(node));
        int fd = Descriptors.tryOpen(node, Descriptors.O_RDWR);
        if (fd < 0) {
            return fd;
        }
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment config = arena.allocate(CONFIG_BYTES, Long.BYTES);
            Memory.putInt(config.address() + CONFIG_FD, file);
            Memory.putInt(config.address() + CONFIG_BLOCK_SIZE, Image.SECTOR_BYTES);
            Memory.putInt(
                    config.address() + CONFIG_INFO + LO_FLAGS,
                    LO_FLAGS_DIRECT_IO | LO_FLAGS_PARTSCAN | (readOnly ? LO_FLAGS_READ_ONLY : 0));
            config.setString(CONFIG_INFO + LO_FILE_NAME, name);
            return Syscall.IOCTL.call(fd, LOOP_CONFIGURE, config.address());
        } finally {
            Descriptors.close(fd);
        }
    }

    /** Returns the folder where the kernel describes the device. */
    Path description() {
        return Path.of("/sys/block", String.valueOf(node.getFileName()));
    }

    /** Returns the path of the file that the device is bound to, or the empty string. */
    String backingFile() {
        try {
            return Files.readString(description().resolve("loop/backing_file")).strip();
        } catch (IOException unbound) {
            return "";
        }
    }

    void followFileSize() throws DiskException {
        int fd = Descriptors.open(node, Descriptors.O_RDONLY);
        try (Arena arena = Arena.ofConfined()) {
            // The status makes the kernel ask for the file's attributes, from which the capacity is then taken.
            long result = Syscall.IOCTL.call(
                    fd,
                    LOOP_GET_STATUS64,
                    arena.allocate(INFO_BYTES, Long.BYTES).address());
            Syscall.check(
                    result < 0 ? result : Syscall.IOCTL.call(fd, LOOP_SET_CAPACITY), node + ": cannot set the size");
        } finally {
            Descriptors.close(fd);
        }
    }

    /** Has the kernel unbind the device at its last close, if it is still bound to {@code backingFile}. */
    void requestUnbind(String backingFile) throws DiskException {
        int fd = Descriptors.tryOpen(node, Descriptors.O_RDONLY | Descriptors.O_EXCL);
        if (fd == -Errno.ENXIO) {
            return;
        }
        if (fd == -Errno.EBUSY) {
            throw DeviceUsers.mounted(node);
        }
        Syscall.check(fd, node.toString());
        try {
            if (backingFile().equals(backingFile)) {
                Syscall.check(Syscall.IOCTL.call(fd, LOOP_CLR_FD), node + ": cannot remove the loop device");
            }
        } finally {
            Descriptors.close(fd);
        }
    }

    /** Takes back {@link #requestUnbind}. Returns false if it is too late for that. */
    boolean cancelUnbind(String backingFile) {
        int fd = Descriptors.tryOpen(node, Descriptors.O_RDONLY);
        if (fd < 0) {
            return false;
        }
        try (Arena arena = Arena.ofConfined()) {
            long info = arena.allocate(INFO_BYTES, Long.BYTES).address();
            if (!backingFile().equals(backingFile) || Syscall.IOCTL.call(fd, LOOP_GET_STATUS64, info) < 0) {
                return false;
            }
            Memory.putInt(info + LO_FLAGS, Memory.getInt(info + LO_FLAGS) & ~LO_FLAGS_AUTOCLEAR);
            return Syscall.IOCTL.call(fd, LOOP_SET_STATUS64, info) == 0;
        } finally {
            Descriptors.close(fd);
        }
    }

    /** The status includes the file's attributes, which a live FUSE server gives without touching its disk. */
    boolean hasLostItsServer() {
        int fd = Descriptors.tryOpen(node, Descriptors.O_RDONLY);
        if (fd < 0) {
            return false;
        }
        try (Arena arena = Arena.ofConfined()) {
            return Syscall.IOCTL.call(
                            fd,
                            LOOP_GET_STATUS64,
                            arena.allocate(INFO_BYTES, Long.BYTES).address())
                    == -ENOTCONN;
        } finally {
            Descriptors.close(fd);
        }
    }

    /** Returns the first sector, read past the page cache, or nothing if that fails. */
    Optional<byte[]> readFirstSector() {
        int fd = Descriptors.tryOpen(node, Descriptors.O_RDONLY | Descriptors.O_DIRECT);
        if (fd < 0) {
            return Optional.empty();
        }
        try (Mapping sector = Mapping.anonymous(Image.SECTOR_BYTES)) {
            return Syscall.PREAD.call(fd, sector.address(), Image.SECTOR_BYTES, 0) < 0
                    ? Optional.empty()
                    : Optional.of(
                            Memory.view(sector.address(), Image.SECTOR_BYTES).toArray(ValueLayout.JAVA_BYTE));
        } finally {
            Descriptors.close(fd);
        }
    }
}
