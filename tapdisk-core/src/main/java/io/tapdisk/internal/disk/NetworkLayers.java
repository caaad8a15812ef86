package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.ChildMaker;
import io.tapdisk.internal.sys.Descriptors;
import java.nio.file.Path;

/** The rules for layers that are on a server, where no file can be looked at. */
final class NetworkLayers {
    private NetworkLayers() {}

    /** Comes before any connection is made. */
    static void requireMayBeParent(ImageName name, Environment environment) throws DiskException {
        if (environment.confinement().isPresent()) {
            environment.confinement().get().requireLocal(name);
        }
    }

    /** An editor can measure only a parent that is a file. */
    static void requireGrowable(Chain chain, int depth) throws DiskException {
        if (depth + 1 < chain.depth()
                && NetworkNames.isNetwork(chain.layer(depth + 1).name())
                && chain.image(depth + 1).size() > chain.image(depth).size()) {
            throw new DiskException(
                    Errno.EINVAL,
                    chain.layer(depth).name().location()
                            + ": growing would uncover the rest of its larger parent "
                            + NetworkNames.forQemu(chain.layer(depth + 1).name())
                            + "; flatten it with tapdisk-img convert, and grow that");
        }
    }

    /** The guest's data goes there next, and there is no mode to copy, so a new file is its owner's alone. */
    static void createChild(Disk disk, ChildMaker maker, Path child, long capacity) throws DiskException {
        FileStorage storage = disk.environment().storage();
        requireMayBeParent(disk.name(), disk.environment());
        boolean isNew = storage instanceof LinuxStorage && storage.locate(child).isEmpty();
        if (isNew) {
            Descriptors.createPrivate(child);
        }
        try {
            maker.createChild(child, disk.name(), disk.size(), capacity, storage);
        } catch (DiskException e) {
            if (isNew) {
                storage.remove(child);
            }
            throw e;
        }
    }
}
