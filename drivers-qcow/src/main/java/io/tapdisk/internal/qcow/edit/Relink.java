package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import java.nio.ByteBuffer;

/** Gives an image another backing file. The new name is put where it harms nothing, and one write of the header switches to it. */
final class Relink {
    private Relink() {}

    /** The content is not looked at. */
    static void to(ImageFile file, Backing backing) throws DiskException {
        int tag = QcowFile.read(file) instanceof Qcow1File ? Qcow1File.tagOf(file.path(), backing) : 0;
        Editing editing = Editing.begin(file, Marks.Stale.NONE);
        byte[] name = backing.nameBytes();
        int start;
        int limit;
        int endOfOld;
        byte[] extensions;
        if (editing.qcow instanceof Qcow2File qcow) {
            start = qcow.headerBytes();
            limit = editing.layout.clusterBytes();
            endOfOld = qcow.extensions().end();
            extensions = qcow.extensions().toBytes(backing.format());
        } else {
            start = ((Qcow1File) editing.qcow).headerBytes();
            limit = (int) Math.min(editing.qcow.l1Position(), Qcow1File.XEN_PAGE_BYTES);
            endOfOld = start;
            extensions = new byte[0];
        }
        if (start + extensions.length > Image.SECTOR_BYTES) {
            throw noRoom(file);
        }
        boolean fitsBeside = start + extensions.length + name.length <= Math.min(limit, Image.SECTOR_BYTES);
        long position = fitsBeside ? start + extensions.length : putAside(editing, name, endOfOld, limit);
        Fields.commit(file, head -> {
            head.putLong(Fields.BACKING_FILE_OFFSET, position)
                    .putInt(Fields.BACKING_FILE_SIZE, name.length)
                    .put(start, extensions);
            if (editing.layout.version() == 1) {
                head.putInt(Qcow1File.MTIME, tag);
            }
            if (fitsBeside) {
                head.put((int) position, name);
            }
        });
    }

    /** Writes down a format that has been guessed, since the guess goes by sizes and content that are about to change. */
    static void recordFormat(ImageFile file, Storage storage) throws DiskException {
        QcowFile qcow = QcowFile.read(file);
        if (lacksFormat(qcow)) {
            Backing guessed = qcow.backing().orElseThrow();
            ImageName parent = guessed.resolve(file.path(), qcow.size(), storage);
            Backing recorded = new Backing(
                    guessed.name(),
                    Backing.linking(file.path(), 1, false, parent, storage).format());
            if (qcow instanceof Qcow1File) {
                int tag = Qcow1File.tagOf(file.path(), recorded);
                Fields.commit(file, head -> head.putInt(Qcow1File.MTIME, tag));
            } else {
                to(file, recorded);
            }
        }
    }

    static boolean lacksFormat(QcowFile qcow) {
        return qcow.backing().filter(backing -> backing.format().isEmpty()).isPresent();
    }

    private static long putAside(Editing editing, byte[] name, int endOfOld, int limit) throws DiskException {
        ByteBuffer head = editing.file.readNow(0, Image.SECTOR_BYTES);
        long oldName = head.getLong(Fields.BACKING_FILE_OFFSET);
        long position = Math.max(endOfOld, Image.SECTOR_BYTES);
        if (position + name.length > oldName) {
            position = Math.max(position, oldName + head.getInt(Fields.BACKING_FILE_SIZE));
        }
        if (position + name.length <= limit) {
            editing.file.writeNow(position, name);
            return position;
        } else if (editing.layout.version() == 1) {
            return editing.append(name);
        }
        throw noRoom(editing.file);
    }

    private static DiskException noRoom(ImageFile file) {
        return new DiskException(
                Errno.ENAMETOOLONG, file.path() + ": its header has no room for the new backing file's name");
    }
}
