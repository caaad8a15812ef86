package io.tapdisk.internal.ram;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.ControlFolder;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/**
 * How disks in different processes find the same memory. Each holder leaves an empty file named {@code KEY@PID@FD}, and
 * a newcomer opens that descriptor through {@code /proc}. The kernel frees the memory with its last holder, so a killed
 * process leaves nothing but its stale name.
 */
final class Registry {
    interface Maker {
        RamImage make(String key) throws DiskException;
    }

    private Registry() {}

    /** Returns the memory that running disks hold under {@code key}, or else has it made. */
    static RamImage share(String key, Maker maker) throws DiskException {
        Path folder = ControlFolder.create(ControlFolder.path().resolve("ram"));
        int lock = Descriptors.openLocked(folder, Descriptors.O_RDONLY);
        try {
            Optional<RamImage> running = join(folder, key);
            return announce(running.isPresent() ? running.get() : maker.make(key), folder, key);
        } finally {
            Descriptors.close(lock);
        }
    }

    private static Optional<RamImage> join(Path folder, String key) throws DiskException {
        try (DirectoryStream<Path> holders = Files.newDirectoryStream(folder, key + "@*@*")) {
            for (Path holder : holders) {
                String[] parts = String.valueOf(holder.getFileName()).split("@", -1);
                Optional<RamImage> image = RamImage.reopen(Path.of("/proc", parts[1], "fd", parts[2]), key);
                if (image.isPresent()) {
                    return image;
                }
                Files.deleteIfExists(holder);
            }
            return Optional.empty();
        } catch (IOException e) {
            throw DiskException.of(e, folder.toString());
        }
    }

    private static RamImage announce(RamImage image, Path folder, String key) throws DiskException {
        Path holder = folder.resolve(key + "@" + ThisProcess.pid() + "@" + image.descriptor());
        try {
            Descriptors.createPrivate(holder);
        } catch (IOException e) {
            image.close();
            throw DiskException.of(e, holder.toString());
        }
        image.whenClosed(() -> holder.toFile().delete());
        return image;
    }
}
