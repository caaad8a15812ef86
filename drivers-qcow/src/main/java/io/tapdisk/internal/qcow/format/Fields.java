package io.tapdisk.internal.qcow.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.function.Consumer;

/** What the versions' headers have in common, and the wording of refusals. */
public final class Fields {
    public static final int VERSION = 4;
    public static final int BACKING_FILE_OFFSET = 8;
    public static final int BACKING_FILE_SIZE = 16;
    public static final int SIZE = 24;
    public static final int L1_TABLE_OFFSET = 40;
    static final int MAX_NAME_BYTES = 1023;

    private static final int LONGS_PER_READ = 128 << 10;

    private Fields() {}

    static DiskException damaged(ImageFile file, String flaw) {
        return new DiskException(Errno.EINVAL, file.path() + ": damaged qcow image: " + flaw);
    }

    static DiskException unsupported(ImageFile file, String feature) {
        return new DiskException(Errno.EOPNOTSUPP, file.path() + ": uses " + feature + ", which is not supported");
    }

    /** Takes an unsigned value. */
    static int bounded(ImageFile file, String field, long value, int least, int most) throws DiskException {
        if (value < least || value > most) {
            throw damaged(
                    file, field + " is " + Long.toUnsignedString(value) + ", and must be " + least + " to " + most);
        }
        return (int) value;
    }

    static long unsigned(ByteBuffer bytes, int field) {
        return Integer.toUnsignedLong(bytes.getInt(field));
    }

    static boolean isInside(long position, long bytes, long fileSize) {
        return position >= 0 && bytes <= fileSize && position <= fileSize - bytes;
    }

    static void requireInside(ImageFile file, String what, long position, long bytes) throws DiskException {
        if (bytes != 0 && !isInside(position, bytes, file.size())) {
            throw damaged(
                    file,
                    what + " at offset " + Long.toUnsignedString(position) + " lies outside the file of " + file.size()
                            + " bytes");
        }
    }

    /** QEMU too drops a last part of a sector. */
    static long size(ImageFile file, long stated, Layout layout) throws DiskException {
        if (stated < 0 || stated > layout.maxSize()) {
            throw damaged(
                    file, "the size is " + Long.toUnsignedString(stated) + ", above the limit of " + layout.maxSize());
        }
        return Memory.alignDown(stated, Image.SECTOR_BYTES);
    }

    static Optional<String> backingName(ImageFile file, ByteBuffer head) throws DiskException {
        long position = head.getLong(BACKING_FILE_OFFSET);
        if (position == 0) {
            return Optional.empty();
        }
        int bytes = bounded(file, "backing_file_size", unsigned(head, BACKING_FILE_SIZE), 0, MAX_NAME_BYTES);
        requireInside(file, "the backing file's name", position, bytes);
        return bytes == 0 ? Optional.empty() : Optional.of(text(file.readNow(position, bytes), 0, bytes));
    }

    static String text(ByteBuffer bytes, int start, int length) {
        return new String(copy(bytes, start, length), UTF_8);
    }

    static byte[] copy(ByteBuffer bytes, int start, int length) {
        byte[] part = new byte[length];
        bytes.get(start, part);
        return part;
    }

    public static long[] readLongs(ImageFile file, long position, int count) throws DiskException {
        long[] values = new long[count];
        for (int done = 0; done < count; done += LONGS_PER_READ) {
            int step = Math.min(LONGS_PER_READ, count - done);
            file.readNow(position + (long) done * Long.BYTES, step * Long.BYTES)
                    .asLongBuffer()
                    .get(values, done, step);
        }
        return values;
    }

    public static byte[] bytesOf(long... values) {
        ByteBuffer bytes = ByteBuffer.allocate(values.length * Long.BYTES);
        bytes.asLongBuffer().put(values);
        return bytes.array();
    }

    /** Changes the file's first sector, which is atomic. All earlier writes are durable before it, and it is afterwards. */
    public static void commit(ImageFile file, Consumer<ByteBuffer> change) throws DiskException {
        ByteBuffer head = file.readNow(0, (int) Math.min(Image.SECTOR_BYTES, file.size()));
        change.accept(head);
        file.syncNow();
        file.writeNow(0, copy(head, 0, head.limit()));
        file.syncNow();
    }
}
