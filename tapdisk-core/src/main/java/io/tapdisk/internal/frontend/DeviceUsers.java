package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;

/** Finds out whether a block device is in use, for drivers that would remove it regardless. */
public final class DeviceUsers {
    /** udev opens a device for a moment after each change. */
    public static final Duration LAST_CLOSE_PATIENCE = Duration.ofSeconds(2);

    private DeviceUsers() {}

    /** Fails with {@code EBUSY}. Except for blkback, it cannot see a kernel driver that holds the device without claiming it. */
    public static void requireNone(Path device) throws DiskException {
        Set<String> numbers = numbersOf(device);
        boolean closed = Patience.await(
                LAST_CLOSE_PATIENCE, () -> !isOpen(numbers) && !backsLoopDevice(numbers) && !backsGuest(numbers));
        int fd = Descriptors.tryOpen(device, Descriptors.O_RDONLY | Descriptors.O_EXCL);
        if (fd == -Errno.EBUSY) {
            throw mounted(device);
        }
        if (fd >= 0) {
            Descriptors.close(fd);
        }
        if (!closed) {
            throw backsGuest(numbers)
                    ? new DiskException(Errno.EBUSY, device + ": in use: a Xen guest has it as a disk")
                    : stillOpen(device);
        }
    }

    public static DiskException mounted(Path device) {
        return new DiskException(
                Errno.EBUSY, device + ": in use: it or a partition of it is mounted, or held by another device");
    }

    public static DiskException stillOpen(Path device) {
        return new DiskException(Errno.EBUSY, device + ": in use: a process has it open");
    }

    /** Returns the device numbers of the disk and its partitions. */
    private static Set<String> numbersOf(Path device) {
        Set<String> numbers = new HashSet<>();
        numberOf(device).ifPresent(numbers::add);
        String name = String.valueOf(device.getFileName());
        for (Path entry : list(Path.of("/sys/block", name))) {
            if (String.valueOf(entry.getFileName()).startsWith(name)) {
                numberOf(device.resolveSibling(entry.getFileName())).ifPresent(numbers::add);
            }
        }
        return numbers;
    }

    /** Only paths in /dev are looked at: asking about any other file could wait on storage that hangs. */
    private static Optional<String> numberOf(Path path) {
        return path.startsWith("/dev")
                ? FileStatus.of(path).filter(FileStatus::isBlockDevice).map(FileStatus::identity)
                : Optional.empty();
    }

    private static boolean isOpen(Set<String> numbers) {
        return ProcessHandle.allProcesses()
                .flatMap(process -> list(Path.of("/proc/" + process.pid() + "/fd")).stream())
                .anyMatch(descriptor -> {
                    try {
                        return numberOf(Files.readSymbolicLink(descriptor))
                                .filter(numbers::contains)
                                .isPresent();
                    } catch (IOException closed) {
                        return false;
                    }
                });
    }

    private static boolean backsLoopDevice(Set<String> numbers) {
        return list(Path.of("/sys/block")).stream().anyMatch(disk -> {
            try {
                return numberOf(Path.of(Files.readString(disk.resolve("loop/backing_file"))
                                .strip()))
                        .filter(numbers::contains)
                        .isPresent();
            } catch (IOException notBound) {
                return false;
            }
        });
    }

    /** blkback shows each disk's device as major:minor, in hexadecimal. */
    private static boolean backsGuest(Set<String> numbers) {
        return list(Path.of("/sys/bus/xen-backend/devices")).stream().anyMatch(backend -> {
            try {
                String[] parts = Files.readString(backend.resolve("physical_device"))
                        .strip()
                        .split(":", -1);
                Path disk = Files.readSymbolicLink(Path.of(
                        "/sys/dev/block", Integer.parseInt(parts[0], 16) + ":" + Integer.parseInt(parts[1], 16)));
                // Sysfs writes a slash in a device's name as an exclamation mark.
                return numberOf(Path.of(
                                "/dev", String.valueOf(disk.getFileName()).replace('!', '/')))
                        .filter(numbers::contains)
                        .isPresent();
            } catch (IOException notADisk) {
                return false;
            }
        });
    }

    private static List<Path> list(Path folder) {
        return Arrays.stream(Objects.requireNonNullElse(folder.toFile().list(), new String[0]))
                .map(folder::resolve)
                .toList();
    }
}
