package io.tapdisk.internal.qcow.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalLong;
import java.util.stream.Stream;

/** An entry of the snapshot table. It keeps its bytes, so that fields which we do not know are written back. */
public final class InternalSnapshot {
    public static final int MAX_COUNT = 65536;
    public static final int MAX_TEXT_BYTES = 65535;

    public static final int MAX_TABLE_BYTES = 64 << 20;
    private static final int MAX_EXTRA_BYTES = 1024;

    private static final int L1_TABLE_OFFSET = 0;
    private static final int L1_SIZE = 8;
    private static final int ID_STR_SIZE = 12;
    private static final int NAME_SIZE = 14;
    private static final int DATE_SEC = 16;
    private static final int DATE_NSEC = 20;
    private static final int VM_CLOCK_NSEC = 24;
    private static final int VM_STATE_SIZE = 32;
    private static final int EXTRA_DATA_SIZE = 36;
    private static final int EXTRA_DATA = 40;
    private static final int VM_STATE_SIZE_LARGE = 40;
    private static final int DISK_SIZE = 48;
    private static final int ICOUNT = 56;
    private static final int END_OF_KNOWN = 64;

    private final ByteBuffer bytes;

    private InternalSnapshot(ByteBuffer bytes) {
        this.bytes = bytes;
    }

    public static InternalSnapshot of(
            String id, String name, Instant date, long diskSize, long l1Position, int l1Entries) {
        byte[] idBytes = id.getBytes(UTF_8);
        byte[] nameBytes = name.getBytes(UTF_8);
        return new InternalSnapshot(ByteBuffer.allocate(
                        (int) Memory.alignUp((long) END_OF_KNOWN + idBytes.length + nameBytes.length, Long.BYTES))
                .putLong(L1_TABLE_OFFSET, l1Position)
                .putInt(L1_SIZE, l1Entries)
                .putShort(ID_STR_SIZE, (short) idBytes.length)
                .putShort(NAME_SIZE, (short) nameBytes.length)
                .putInt(DATE_SEC, (int) date.getEpochSecond())
                .putInt(DATE_NSEC, date.getNano())
                .putInt(EXTRA_DATA_SIZE, END_OF_KNOWN - EXTRA_DATA)
                .putLong(DISK_SIZE, diskSize)
                .putLong(ICOUNT, -1)
                .put(END_OF_KNOWN, idBytes)
                .put(END_OF_KNOWN + idBytes.length, nameBytes));
    }

    static List<InternalSnapshot> readAll(Qcow2File qcow, long count) throws DiskException {
        ImageFile file = qcow.file();
        List<InternalSnapshot> all = new ArrayList<>();
        int done = 0;
        for (int left = Fields.bounded(file, "nb_snapshots", count, 0, MAX_COUNT); left > 0; left--) {
            qcow.requirePlaced("the snapshot table", qcow.snapshotsPosition(), (long) done + EXTRA_DATA);
            InternalSnapshot start = new InternalSnapshot(file.readNow(qcow.snapshotsPosition() + done, EXTRA_DATA));
            Fields.bounded(
                    file,
                    "a snapshot's extra_data_size",
                    Fields.unsigned(start.bytes, EXTRA_DATA_SIZE),
                    0,
                    MAX_EXTRA_BYTES);
            int end = Fields.bounded(
                    file, "the snapshot table's size", (long) done + start.usedBytes(), 0, MAX_TABLE_BYTES);
            qcow.requirePlaced("the snapshot table", qcow.snapshotsPosition(), end);
            int padded = (int) Memory.alignUp(start.usedBytes(), Long.BYTES);
            all.add(new InternalSnapshot(file.readNow(qcow.snapshotsPosition() + done, padded)));
            done += padded;
        }
        return all;
    }

    public static byte[] tableOf(List<InternalSnapshot> all) {
        ByteArrayOutputStream table = new ByteArrayOutputStream();
        all.forEach(snapshot -> table.writeBytes(Fields.copy(snapshot.bytes, 0, snapshot.bytes.limit())));
        return table.toByteArray();
    }

    /** Looks for the id and then for the name, as QEMU does. */
    public static InternalSnapshot find(Qcow2File qcow, List<InternalSnapshot> all, String nameOrId)
            throws DiskException {
        return Stream.concat(
                        all.stream().filter(snapshot -> snapshot.id().equals(nameOrId)),
                        all.stream().filter(snapshot -> snapshot.name().equals(nameOrId)))
                .findFirst()
                .orElseThrow(
                        () -> new DiskException(Errno.ENOENT, qcow.path() + ": has no snapshot '" + nameOrId + "'"));
    }

    private int endOfExtra() {
        return EXTRA_DATA + bytes.getInt(EXTRA_DATA_SIZE);
    }

    private int lengthOf(int field) {
        return Short.toUnsignedInt(bytes.getShort(field));
    }

    private int usedBytes() {
        return endOfExtra() + lengthOf(ID_STR_SIZE) + lengthOf(NAME_SIZE);
    }

    private OptionalLong extra(int field) {
        return field + Long.BYTES <= endOfExtra() ? OptionalLong.of(bytes.getLong(field)) : OptionalLong.empty();
    }

    public String id() {
        return Fields.text(bytes, endOfExtra(), lengthOf(ID_STR_SIZE));
    }

    public String name() {
        return Fields.text(bytes, endOfExtra() + lengthOf(ID_STR_SIZE), lengthOf(NAME_SIZE));
    }

    public Instant date() {
        return Instant.ofEpochSecond(Fields.unsigned(bytes, DATE_SEC), Fields.unsigned(bytes, DATE_NSEC));
    }

    public long vmClockNanos() {
        return bytes.getLong(VM_CLOCK_NSEC);
    }

    public long vmStateBytes() {
        return extra(VM_STATE_SIZE_LARGE).orElse(Fields.unsigned(bytes, VM_STATE_SIZE));
    }

    /** Returns -1 if none was recorded. */
    public long icount() {
        return extra(ICOUNT).orElse(-1);
    }

    /** Old snapshots do not, and have the image's present size. */
    public boolean recordsDiskSize() {
        return extra(DISK_SIZE).isPresent();
    }

    public long diskSize(Qcow2File qcow) throws DiskException {
        return Fields.size(qcow.file(), extra(DISK_SIZE).orElse(qcow.size()), qcow.layout());
    }

    public long l1Position() {
        return bytes.getLong(L1_TABLE_OFFSET);
    }

    long l1Bytes() {
        return Fields.unsigned(bytes, L1_SIZE) * Long.BYTES;
    }

    String nameOfL1() {
        return "the L1 table of snapshot " + id();
    }

    /** Returns at least as many entries as its disk needs. */
    public long[] readL1(Qcow2File qcow) throws DiskException {
        int entries = Fields.bounded(
                qcow.file(), "the size of " + nameOfL1(), Fields.unsigned(bytes, L1_SIZE), 0, Layout.MAX_L1_ENTRIES);
        qcow.requirePlaced(nameOfL1(), l1Position(), l1Bytes());
        long[] l1 = Fields.readLongs(qcow.file(), l1Position(), entries);
        long needed = qcow.layout().tablesFor(diskSize(qcow));
        return needed > entries ? Arrays.copyOf(l1, (int) needed) : l1;
    }
}
