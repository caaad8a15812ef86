package io.tapdisk.internal.qcow.edit;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.InternalSnapshot;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Layout2;
import io.tapdisk.internal.qcow.format.Qcow2File;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Makes, applies and deletes the internal snapshots of a qcow2 file. Each has the same shape: counts only rise, one write
 * of the header makes the change, and a repair lowers the counts again. The file is marked dirty meanwhile, so that after a
 * crash whoever opens it does that repair.
 */
public final class Snapshots {
    private Snapshots() {}

    public static void create(ImageFile file, String name, Instant date) throws DiskException {
        Qcow2File before = Qcow2File.read(file);
        List<InternalSnapshot> all = new ArrayList<>(before.readSnapshots());
        if (name.isEmpty() || name.getBytes(UTF_8).length > InternalSnapshot.MAX_TEXT_BYTES) {
            throw new DiskException(
                    Errno.EINVAL, "a snapshot's name must have 1 to " + InternalSnapshot.MAX_TEXT_BYTES + " bytes");
        } else if (all.stream().anyMatch(snapshot -> snapshot.name().equals(name))) {
            throw new DiskException(Errno.EEXIST, file.path() + ": already has a snapshot '" + name + "'");
        } else if (all.size() == InternalSnapshot.MAX_COUNT) {
            throw new DiskException(
                    Errno.EFBIG, file.path() + ": already has " + all.size() + " snapshots, which is the limit");
        }
        change(file, Marks.Stale.NONE, editing -> {
            long[] l1 = share(editing, CopiedFlags.ofActive(editing.structure));
            long position = l1.length == 0 ? 0 : editing.append(Fields.bytesOf(l1));
            all.add(InternalSnapshot.of(nextId(all), name, date, editing.qcow.size(), position, l1.length));
            switchTable(editing, all);
        });
    }

    /** Makes the disk what it was at the snapshot, which stays. */
    public static void apply(ImageFile file, String nameOrId) throws DiskException {
        Qcow2File qcow = Qcow2File.read(file);
        InternalSnapshot snapshot = InternalSnapshot.find(qcow, qcow.readSnapshots(), nameOrId);
        long size = snapshot.diskSize(qcow);
        if (size != qcow.size()) {
            Growth.requireResizable(qcow);
        }
        change(file, Marks.Stale.ALL, editing -> {
            // A virtual machine's saved memory follows the disk in the table, and is of no use in the active one.
            long[] l1 = Arrays.copyOf(snapshot.readL1(qcow), (int) editing.layout.tablesFor(size));
            Growth.switchL1(
                    editing, share(editing, new CopiedFlags(editing.structure, l1, snapshot.l1Position())), size);
        });
    }

    /** Here the name comes first, since QEMU takes nothing else. */
    public static void delete(ImageFile file, String nameOrId) throws DiskException {
        Qcow2File qcow = Qcow2File.read(file);
        List<InternalSnapshot> rest = new ArrayList<>(qcow.readSnapshots());
        InternalSnapshot found = InternalSnapshot.find(qcow, rest, nameOrId);
        rest.remove(rest.stream()
                .filter(snapshot -> snapshot.name().equals(nameOrId))
                .findFirst()
                .orElse(found));
        change(file, Marks.Stale.NONE, editing -> switchTable(editing, rest));
    }

    private interface Change {
        void apply(Editing editing) throws DiskException;
    }

    private static void change(ImageFile file, Marks.Stale stale, Change change) throws DiskException {
        Editing.requireWritable(file);
        Repair.all(file);
        Editing editing = Editing.begin(file, stale);
        Marks.setIncompatible((Qcow2File) editing.qcow, Qcow2File.DIRTY, true);
        try {
            change.apply(editing);
        } catch (DiskException e) {
            try {
                Repair.allAndPunch(file);
            } catch (DiskException also) {
                e.addSuppressed(also);
            }
            throw e;
        }
        Repair.allAndPunch(file);
    }

    /** Counts a further state that has these tables, and returns its L1 table. */
    private static long[] share(Editing editing, CopiedFlags state) throws DiskException {
        Layout layout = editing.layout;
        state.visit((_, entry) -> {
            for (int next = 0; next < layout.clusterCount(entry); next++) {
                if (!editing.share(layout.firstCluster(entry) + next)) {
                    throw new DiskException(
                            Errno.EOVERFLOW,
                            editing.qcow.path() + ": its reference counts are too narrow to share a cluster once more");
                }
            }
            return entry & ~Layout2.COPIED;
        });
        // No count may be durable above one while its entry still says "not shared".
        editing.file.syncNow();
        return state.l1();
    }

    private static void switchTable(Editing editing, List<InternalSnapshot> all) throws DiskException {
        byte[] table = InternalSnapshot.tableOf(all);
        if (table.length > InternalSnapshot.MAX_TABLE_BYTES) {
            throw new DiskException(Errno.EFBIG, editing.qcow.path() + ": its snapshot table is full");
        }
        long position = all.isEmpty() ? 0 : editing.append(table);
        editing.sync();
        Fields.commit(
                editing.file,
                head -> head.putInt(Qcow2File.NB_SNAPSHOTS, all.size()).putLong(Qcow2File.SNAPSHOTS_OFFSET, position));
    }

    private static String nextId(List<InternalSnapshot> all) {
        return String.valueOf(1
                + all.stream()
                        .map(InternalSnapshot::id)
                        .filter(id -> id.matches("[0-9]{1,18}"))
                        .mapToLong(Long::parseLong)
                        .max()
                        .orElse(0));
    }
}
