package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import java.io.ByteArrayOutputStream;
import java.util.Arrays;

/** Fills an empty image with compressed clusters, in the order of their offsets. The image is whole only after {@link #finish}. */
public final class Packer {
    private static final int BUFFER_BYTES = 4 << 20;

    private final Editing editing;
    private final Layout layout;

    private final ByteArrayOutputStream pending = new ByteArrayOutputStream();
    private L2Table table;
    private int tableIndex;

    /** Where the pending bytes go. It starts a cluster. */
    private long pendingPosition;

    public Packer(ImageFile file) throws DiskException {
        editing = Editing.begin(file, Marks.Stale.TRACKING);
        layout = editing.layout;
        table = L2Table.blank(layout);
        if (Arrays.stream(editing.structure.l1()).anyMatch(entry -> entry != 0)) {
            throw new DiskException(
                    Errno.EINVAL, file.path() + ": only an empty image without preallocation can be compressed into");
        }
    }

    public int clusterBytes() {
        return layout.clusterBytes();
    }

    /** Takes a whole cluster, padded with zeros at the end of the disk. It may be called from any thread. */
    public byte[] compress(byte[] cluster) throws DiskException {
        return editing.qcow.compression().compress(cluster);
    }

    /** Takes what {@link #compress} has returned. A cluster that is left out reads as the backing file, or as zeros. */
    public void add(long offset, byte[] packed) throws DiskException {
        if (layout.tableAt(offset) != tableIndex) {
            storeTable();
            tableIndex = layout.tableAt(offset);
        }
        boolean isPlain = packed.length == clusterBytes();
        long position = place(packed, !isPlain);
        table.set(
                (int) ((offset >> layout.clusterBits()) % layout.tableEntries()),
                isPlain ? layout.owning(position) : layout.compressed(position, packed.length),
                isPlain ? layout.withData(0, 0, clusterBytes()) : 0);
    }

    /** Compressed clusters share the clusters of the file, as far as the counts allow. */
    private long place(byte[] bytes, boolean mayShare) throws DiskException {
        long position = pendingPosition + pending.size();
        long boundary = Memory.alignUp(position, clusterBytes());
        boolean shares = mayShare && position < boundary;
        if (!shares || position + bytes.length > boundary || !editing.share(position >> layout.clusterBits())) {
            long fresh = editing.append(bytes.length);
            if (!shares || fresh != boundary || !editing.share(position >> layout.clusterBits())) {
                pad();
                if (fresh != boundary) {
                    writePending();
                    pendingPosition = fresh;
                }
                position = fresh;
            }
        }
        pending.writeBytes(bytes);
        if (pending.size() >= BUFFER_BYTES) {
            writePending();
        }
        return position;
    }

    private void pad() {
        pending.writeBytes(new byte[(int) (Memory.alignUp(pending.size(), clusterBytes()) - pending.size())]);
    }

    /** Keeps back the start of a cluster that is not full. */
    private void writePending() throws DiskException {
        byte[] bytes = pending.toByteArray();
        int whole = (int) layout.clusterStart(bytes.length);
        editing.file.writeNow(pendingPosition, Arrays.copyOf(bytes, whole));
        pendingPosition += whole;
        pending.reset();
        pending.write(bytes, whole, bytes.length - whole);
    }

    private void storeTable() throws DiskException {
        if (table.isChanged()) {
            editing.structure.l1()[tableIndex] = layout.owning(place(table.bytes(), false));
            // Compressed data must not follow a table that is smaller than its cluster.
            pad();
            table = L2Table.blank(layout);
        }
    }

    public void finish() throws DiskException {
        storeTable();
        pad();
        writePending();
        editing.sync();
        editing.file.writeNow(editing.qcow.l1Position(), Fields.bytesOf(editing.structure.l1()));
        Marks.afterChange(editing.file);
    }
}
