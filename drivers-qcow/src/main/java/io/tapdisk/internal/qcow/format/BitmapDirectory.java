package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** The persistent bitmaps of a qcow2 file. */
public record BitmapDirectory(long position, int bytes, List<Entry> entries) {
    private static final int MAX_COUNT = 65535;
    private static final int MAX_BYTES = 64 << 20;
    private static final int MAX_TABLE_ENTRIES = 1 << 20;

    private static final int NB_BITMAPS = 0;
    private static final int DIRECTORY_SIZE = 8;
    private static final int DIRECTORY_OFFSET = 16;
    private static final int EXTENSION_BYTES = 24;

    private static final int TABLE_OFFSET = 0;
    private static final int TABLE_SIZE = 8;
    private static final int FLAGS = 12;
    private static final int GRANULARITY_BITS = 17;
    private static final int NAME_SIZE = 18;
    private static final int EXTRA_DATA_SIZE = 20;
    private static final int EXTRA_DATA = 24;

    private static final int IN_USE = 1;
    private static final int AUTO = 2;

    /** One bitmap, whose entry is at {@code position} in the file. */
    public record Entry(long position, String name, int flags, long granularity, long tablePosition, int tableEntries) {
        /** Returns true if the bitmap must not be believed. */
        public boolean isInUse() {
            return (flags & IN_USE) != 0;
        }

        /** Returns true if the bitmap claims to have every change of the disk. */
        public boolean isAuto() {
            return (flags & AUTO) != 0;
        }

        /** The caller syncs. */
        public void markInUse(ImageFile file) throws DiskException {
            file.writeNow(
                    position + FLAGS,
                    ByteBuffer.allocate(Integer.BYTES).putInt(flags | IN_USE).array());
        }
    }

    static BitmapDirectory read(Qcow2File qcow, ByteBuffer extension) throws DiskException {
        ImageFile file = qcow.file();
        Fields.bounded(file, "the bitmaps extension's length", extension.limit(), EXTENSION_BYTES, EXTENSION_BYTES);
        int bytes = Fields.bounded(file, "bitmap_directory_size", extension.getLong(DIRECTORY_SIZE), 1, MAX_BYTES);
        long position = extension.getLong(DIRECTORY_OFFSET);
        qcow.requirePlaced("the bitmap directory", position, bytes);
        ByteBuffer directory = file.readNow(position, bytes);
        List<Entry> entries = new ArrayList<>();
        long next = 0;
        for (int left = Fields.bounded(file, "nb_bitmaps", Fields.unsigned(extension, NB_BITMAPS), 1, MAX_COUNT);
                left > 0;
                left--) {
            int start = Fields.bounded(file, "the start of a bitmap's entry", next, 0, bytes - EXTRA_DATA);
            long name = start + EXTRA_DATA + Fields.unsigned(directory, start + EXTRA_DATA_SIZE);
            int nameBytes = Short.toUnsignedInt(directory.getShort(start + NAME_SIZE));
            Fields.bounded(file, "the end of a bitmap's entry", name + nameBytes, 0, bytes);
            Entry entry = new Entry(
                    position + start,
                    Fields.text(directory, (int) name, nameBytes),
                    directory.getInt(start + FLAGS),
                    1L << directory.get(start + GRANULARITY_BITS),
                    directory.getLong(start + TABLE_OFFSET),
                    Fields.bounded(
                            file,
                            "bitmap_table_size",
                            Fields.unsigned(directory, start + TABLE_SIZE),
                            0,
                            MAX_TABLE_ENTRIES));
            qcow.requirePlaced(
                    "the table of the bitmap " + entry.name(),
                    entry.tablePosition(),
                    (long) entry.tableEntries() * Long.BYTES);
            entries.add(entry);
            next = Memory.alignUp(name + nameBytes, Long.BYTES);
        }
        return new BitmapDirectory(position, bytes, entries);
    }
}
