package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * Writes the metadata that a killed process left in its {@link PendingLog}, in the order that {@link BitmapWriteback} keeps.
 * Doing it twice does no harm, so it can itself be killed.
 */
final class Replay {
    private final VhdFile vhd;
    private final ImageFile file;
    private final BlockMap map;
    private final Map<Integer, List<PendingLog.Entry>> byBlock = new TreeMap<>();
    private final BitSet tableSectors = new BitSet();

    private Replay(VhdFile vhd) {
        this.vhd = vhd;
        file = vhd.file();
        map = new BlockMap(vhd);
    }

    /** Leaves the log empty, and the table in memory as the file's. A log that does not fit the file changes nothing. */
    static void finish(VhdFile vhd, PendingLog log) throws DiskException {
        if (!log.needsReplay(vhd.path(), vhd.footer().uniqueId())) {
            return;
        }
        if (vhd.layout().isEmpty()) {
            throw changedSince(vhd, "it is another image");
        }

        Replay replay = new Replay(vhd);
        for (PendingLog.Entry entry : log.entries()) {
            replay.admit(entry);
        }
        replay.write();
        log.retireBefore(log.end());
    }

    private void admit(PendingLog.Entry entry) throws DiskException {
        BlockTable table = map.table();
        if (entry.block() < 0
                || entry.block() >= table.blocks()
                || entry.first() < 0
                || entry.count() <= 0
                || entry.count() > map.sectorsPerBlock() - entry.first()) {
            throw changedSince(vhd, "it has no room for " + entry);
        }
        if (!table.isAllocated(entry.block())) {
            table.assign(entry.block(), entry.bitmapPosition());
            tableSectors.set(BlockTable.sectorOf(entry.block()));
        }
        long endOfData = entry.bitmapPosition()
                + map.bitmapBytes()
                + (long) (entry.first() + entry.count()) * Image.SECTOR_BYTES;
        if (table.bitmapPosition(entry.block()) != entry.bitmapPosition() || endOfData > file.size()) {
            throw changedSince(vhd, "block " + entry.block() + " is no longer at offset " + entry.bitmapPosition());
        }
        byBlock.computeIfAbsent(entry.block(), _ -> new ArrayList<>()).add(entry);
    }

    private void write() throws DiskException {
        try {
            vhd.requireSound(Access.WRITE);
        } catch (DiskException overlap) {
            throw overlap.errno() == Errno.EINVAL ? changedSince(vhd, "its new blocks have been overwritten") : overlap;
        }
        file.syncNow();
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment bitmap = arena.allocate(map.bitmapBytes(), Long.BYTES);
            for (List<PendingLog.Entry> entries : byBlock.values()) {
                long position = entries.getFirst().bitmapPosition();
                bitmap.copyFrom(MemorySegment.ofBuffer(file.readNow(position, map.bitmapBytes())));
                entries.forEach(entry -> new SectorBits(bitmap, 0).set(entry.first(), entry.count()));
                file.writeNow(position, bitmap.toArray(ValueLayout.JAVA_BYTE));
            }
        }
        for (int sector : tableSectors.stream().toArray()) {
            map.table().writeSector(file, sector);
        }
        file.syncNow();
    }

    private static DiskException changedSince(VhdFile vhd, String sign) {
        return KeptLog.changedSince(vhd.path(), sign);
    }
}
