package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.ImageEditor;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.BitSet;

/** What a running disk's jobs need done to its VHDs. */
public final class VhdEditor implements ImageEditor {
    @Override
    public void grow(ImageFile file, long size, Storage storage) throws DiskException {
        Growth.grow(VhdFile.read(file), size, storage);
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
    }

    @Override
    public void trim(ImageFile file) throws DiskException {
        Relayout.trimmed(file);
    }
}
