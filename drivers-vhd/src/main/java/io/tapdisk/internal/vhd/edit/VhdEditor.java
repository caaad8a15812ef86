package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.BitSet;

/** What a running disk's jobs need done to its VHDs. */
public final class VhdEditor implements ImageEditor {
    @Override
    public long sizeOf(ImageFile file) throws DiskException {
        return Footers.find(file).currentSize();
    }

    @Override
    public void grow(ImageFile file, long size, Storage storage) throws DiskException {
        Growth.grow(VhdFile.read(file), size, storage);
    }

    @Override
    public void requireGrowable(ImageFile file, long size, Storage storage) throws DiskException {
        Growth.checked(VhdFile.read(file), size, storage);
    }

    /** A fixed disk's only footer is at the old end. */
    @Override
    public void followDevice(AlignedFile file) throws DiskException {
        if (file.isBlockDevice() && !Footers.find(file).isFixed()) {
            file.followDevice();
        }
    }

    @Override
    public void relink(ImageFile child, ImageName parent, Storage storage) throws DiskException {
        Path location = Path.of(parent.location());
        try (ImageFile file = storage.open(location, Access.INSPECT)) {
            Reparent.to(
                    VhdFile.read(child),
                    parent.type().equals("vhd")
                            ? ParentLink.toVhd(VhdFile.read(file), child.path(), storage)
                            : ParentLink.toRaw(location, child.path(), storage));
        }
    }

    @Override
    public void dropBelow(ImageFile child, long end) throws DiskException {
        Blocks blocks = new Blocks(VhdFile.read(child));
        BitSet dropped = new BitSet();
        blocks.table
                .allocatedBlocks()
                .filter(block -> blocks.guestOffset(block) + blocks.usedBytes(block) <= end)
                .forEach(dropped::set);
        if (!dropped.isEmpty()) {
            blocks.drop(dropped);
        }
        // Storage that is too full for both copies is a common reason to merge.
        for (int block : dropped.stream().toArray()) {
            child.punchNow(blocks.dataPosition(block), blocks.usedBytes(block));
        }
    }

    @Override
    public void trim(ImageFile file) throws DiskException {
        Relayout.trimmed(file);
    }
}
