package io.tapdisk.internal.fuse;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Makes a block device out of FUSE and a loop device. */
public final class FuseFrontend implements Frontend {
    /** After the front ends that have a ring of their own. */
    private static final int RANK = 30;

    private static final Pattern OUR_FILE =
            Pattern.compile("/" + FuseDevice.FILE_PREFIX + "(\\d+)\\.\\d+( \\(deleted\\))?");

    @Override
    public String name() {
        return "fuse";
    }

    @Override
    public OptionalInt blockDeviceRank() {
        return OptionalInt.of(RANK);
    }

    @Override
    public Optional<String> obstacle() {
        int errno = DetachedMount.probe();
        if (errno != 0) {
            return Optional.of(errno == Errno.EPERM ? "mounting needs root" : "cannot mount: " + Errno.describe(errno));
        }
        for (Path device : List.of(FuseDevice.FUSE, LoopDevice.CONTROL)) {
            int fd = Descriptors.tryOpen(device, Descriptors.O_RDWR);
            if (fd < 0) {
                return Optional.of(device + ": " + Errno.describe(-fd));
            }
            Descriptors.close(fd);
        }
        return Files.isDirectory(Path.of("/sys/block")) ? Optional.empty() : Optional.of("/sys is not mounted");
    }

    @Override
    public Attachment attach(DiskThread disk, Options options) throws DiskException {
        return FuseDevice.attach(disk, options);
    }

    /** A device whose daemon still has a process is not asked, since a stopped one would never answer. */
    @Override
    public List<Path> orphans() {
        return LoopDevice.all().stream()
                .filter(loop -> {
                    Matcher name = OUR_FILE.matcher(loop.backingFile());
                    return name.matches()
                            && Files.notExists(Path.of("/proc", name.group(1)))
                            && loop.hasLostItsServer();
                })
                .map(LoopDevice::node)
                .toList();
    }

    @Override
    public boolean removeOrphan(Path device) throws DiskException {
        LoopDevice loop = new LoopDevice(device);
        String backingFile = loop.backingFile();
        if (!FileStatus.of(device).filter(FileStatus::isBlockDevice).isPresent()
                || !OUR_FILE.matcher(backingFile).matches()
                || !loop.hasLostItsServer()) {
            return false;
        }
        loop.requestUnbind(backingFile);
        if (!Patience.await(
                DeviceUsers.LAST_CLOSE_PATIENCE, () -> !loop.backingFile().equals(backingFile))) {
            throw DeviceUsers.stillOpen(device);
        }
        return true;
    }
}
