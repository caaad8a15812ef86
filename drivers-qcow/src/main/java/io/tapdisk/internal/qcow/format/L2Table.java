package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import java.nio.ByteBuffer;

/** A whole L2 table on the heap, for work that blocks. */
public final class L2Table {
    private final Layout layout;
    private final ByteBuffer bytes;
    private boolean changed;

    private L2Table(Layout layout, ByteBuffer bytes) {
        this.layout = layout;
        this.bytes = bytes;
    }

    public static L2Table blank(Layout layout) {
        return new L2Table(layout, ByteBuffer.allocate(layout.tableBytes()));
    }

    public static L2Table read(QcowFile qcow, long position) throws DiskException {
        return new L2Table(
                qcow.layout(), qcow.file().readNow(position, qcow.layout().tableBytes()));
    }

    public long entry(int index) {
        return bytes.getLong(index * layout.entryBytes());
    }

    public long bitmap(int index) {
        return layout.hasBitmaps() ? bytes.getLong(index * layout.entryBytes() + Long.BYTES) : 0;
    }

    public void set(int index, long entry, long bitmap) {
        changed |= entry != entry(index) || bitmap != bitmap(index);
        bytes.putLong(index * layout.entryBytes(), entry);
        if (layout.hasBitmaps()) {
            bytes.putLong(index * layout.entryBytes() + Long.BYTES, bitmap);
        }
    }

    public boolean isChanged() {
        return changed;
    }

    public byte[] bytes() {
        return Fields.copy(bytes, 0, bytes.limit());
    }

    public FileStep writing(long position) {
        return new FileStep.Write(position, bytes());
    }

    public void write(ImageFile file, long position) throws DiskException {
        file.writeNow(position, bytes());
    }
}
