package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** Makes children of images that a running disk has open. */
public final class Children {
    private Children() {}

    public static void create(Path child, Path parent, boolean rawParent, long size, long capacity, Storage storage)
            throws DiskException {
        requireNotAmong(child, rawParent ? List.of(parent) : Ancestry.of(parent, storage));
        try (ImageFile file = storage.open(parent, Access.INSPECT)) {
            if (rawParent) {
                requireSize(parent, Fields.wholeSectors(file.size()), size);
                storage.create(
                        child,
                        NewVhd.child(
                                parent, size, capacity, ParentLink.toRaw(parent, child, storage), Optional.empty()));
            } else {
                VhdFile vhd = VhdFile.read(file);
                requireSize(parent, vhd.footer().currentSize(), size);
                storage.create(
                        child,
                        NewVhd.child(parent, size, capacity, ParentLink.toVhd(vhd, child, storage), vhd.keyHash()));
            }
        }
    }

    private static void requireSize(Path parent, long found, long expected) throws DiskException {
        if (found != expected) {
            throw new DiskException(
                    Errno.EMEDIUMTYPE, parent + ": has " + found + " bytes, but the disk has " + expected);
        }
    }

    public static void requireNotAmong(Path child, List<Path> chain) throws DiskException {
        if (chain.stream().anyMatch(ancestor -> FileStatus.isSameFile(ancestor, child))) {
            throw new DiskException(Errno.EINVAL, child + ": the child would overwrite its own parent or an ancestor");
        }
    }

    /**
     * Windows takes a child whose parent has another time for a broken chain. The time and the checksum share a sector,
     * so a crash leaves a valid header either way.
     */
    public static void recordParentTime(ImageFile child, Path parent) throws DiskException {
        long position = Footers.find(child).dataOffset();
        DynamicHeader header = DynamicHeader.read(child, position);
        if (header.setParentTime(Instant.ofEpochMilli(parent.toFile().lastModified()))) {
            child.writeNow(position, Arrays.copyOf(header.toBytes(), Image.SECTOR_BYTES));
        }
    }
}
