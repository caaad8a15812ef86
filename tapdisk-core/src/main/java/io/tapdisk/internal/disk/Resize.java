package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.image.Growable;
import io.tapdisk.internal.image.ImageEditor;

/** Grows the leaf of a disk that has been drained and flushed. */
final class Resize {
    private Resize() {}

    static void grow(Disk disk, long size, Steps.Action prepare) throws DiskException {
        if (size < disk.size()) {
            throw new DiskException(
                    Errno.EINVAL, disk.name() + ": has " + disk.size() + " bytes, and cannot shrink to " + size);
        } else if (size == disk.size()) {
            return;
        }
        Chain chain = disk.path().chain();
        if (chain.image(0) instanceof Growable image) {
            prepare.run();
            image.grow(size);
            disk.recordRunning(chain);
            return;
        }
        Layer leaf = chain.layer(0);
        ImageEditor format = leaf.editor();
        chain.requireNamesIntact();
        NetworkLayers.requireGrowable(chain, 0);
        format.followDevice(leaf.file());
        format.requireGrowable(leaf.file(), size, leaf);
        prepare.run();
        leaf.edit((editor, file) -> editor.grow(file, size, leaf));
        disk.recordRunning(chain);
    }
}
