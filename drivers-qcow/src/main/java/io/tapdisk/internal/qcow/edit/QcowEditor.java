package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;

/** What a running disk's jobs need done to its qcow files. */
public final class QcowEditor implements ImageEditor {
    @Override
    public long sizeOf(ImageFile file) throws DiskException {
        return QcowFile.read(file).size();
    }

    @Override
    public void grow(ImageFile file, long size, Storage storage) throws DiskException {
        Growth.grow(file, size, storage);
    }

    @Override
    public void requireGrowable(ImageFile file, long size, Storage storage) throws DiskException {
        Growth.requireGrowable(QcowFile.read(file), size, storage);
    }

    @Override
    public void followDevice(AlignedFile file) {
        file.followDevice();
    }

    @Override
    public void requireMergeable(ImageFile file) throws DiskException {
        if (QcowFile.read(file) instanceof Qcow2File qcow
                && !qcow.readSnapshots().isEmpty()) {
            throw new DiskException(
                    Errno.EINVAL,
                    file.path()
                            + ": has internal snapshots, which would change with its backing file; delete them first");
        }
    }

    @Override
    public boolean guessesParentFormat(ImageFile child) throws DiskException {
        return Relink.lacksFormat(QcowFile.read(child));
    }

    @Override
    public void recordParentFormat(ImageFile child, Storage storage) throws DiskException {
        Relink.recordFormat(child, storage);
    }

    @Override
    public void relink(ImageFile child, ImageName parent, Storage storage) throws DiskException {
        QcowFile qcow = QcowFile.read(child);
        boolean wasRelative =
                qcow.backing().filter(old -> !old.name().startsWith("/")).isPresent();
        Relink.to(child, Backing.linking(child.path(), qcow.layout().version(), wasRelative, parent, storage));
    }

    @Override
    public void dropBelow(ImageFile child, long end) throws DiskException {
        // The disk goes on in the parent, whose changes show through the child.
        Editing editing = Editing.begin(child, Marks.Stale.TRACKING);
        Pruning.drop(editing, 0, end >= editing.qcow.size() ? Long.MAX_VALUE : end >> editing.layout.clusterBits());
        Marks.afterChange(child);
    }

    @Override
    public void trim(ImageFile file) throws DiskException {
        Growth.trim(file);
    }
}
