package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.sys.FileStatus;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/** Refuses a mirror's target for the uses that no lock shows. */
final class TargetCheck {
    private TargetCheck() {}

    /** {@code served} is the disk that is to be mirrored, if it has clients yet. */
    static void requireUnused(ImageName target, Optional<Description> served) throws DiskException {
        Path path = Path.of(target.location());
        if (served.isPresent() && leadsBackTo(served.get(), target)) {
            throw new DiskException(
                    Errno.EINVAL, target + ": is served by the disk itself, so it cannot be the target");
        }
        AwaitingDisks.requireWritable(path);
        String identity = FileStatus.identityOf(path).orElse("none");
        // A paused disk holds no locks, and a server may have none.
        for (RunningDisk disk : RunningDisk.all(_ -> {}).keySet()) {
            Optional<Description> user = disk.describe()
                    .filter(other -> served.filter(own -> own.nbdUri().equals(other.nbdUri()))
                            .isEmpty())
                    .filter(other -> other.files().contains(identity)
                            || (NetworkNames.isNetwork(target) && other.image().equals(target.toString())));
            if (user.isPresent()) {
                throw new DiskException(
                        Errno.EBUSY,
                        target + ": in use by the disk " + user.get().address());
            }
        }
    }

    private static boolean leadsBackTo(Description disk, ImageName target) {
        Path node = Path.of(disk.node());
        Path path = Path.of(target.location());
        if (List.of(disk.nbdUri(), disk.address()).contains(target.location())
                || FileStatus.isSameFile(path, node)
                || disk.nbdUri().endsWith("socket=" + target.location())) {
            return true;
        }
        Path folder = Objects.requireNonNullElse(path.getParent(), path);
        return disk.hasDevice()
                && path.isAbsolute()
                && deviceFolder(node, "unix:rdev")
                        .filter(own -> Stream.of(
                                        deviceFolder(path, "unix:rdev"),
                                        deviceFolder(path, "unix:dev"),
                                        deviceFolder(folder, "unix:dev"))
                                .flatMap(Optional::stream)
                                .anyMatch(found -> found.startsWith(own)))
                        .isPresent();
    }

    /** Returns where sysfs has the block device that a file is, or is on. A partition's folder lies in its disk's. */
    private static Optional<Path> deviceFolder(Path file, String attribute) {
        try {
            long number = (Long) Files.getAttribute(file, attribute);
            long major = (number >> 8) & 0xfff;
            long minor = (number & 0xff) | ((number >> 12) & 0xfff00);
            return Optional.of(Path.of("/sys/dev/block", major + ":" + minor).toRealPath());
        } catch (IOException none) {
            return Optional.empty();
        }
    }
}
