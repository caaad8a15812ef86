package io.tapdisk.internal.vhd;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/** What each sector may hold after a power cut: what was last flushed to it, or anything written since. */
final class SectorHistory {
    private final List<List<Integer>> stamps = new ArrayList<>();
    private final int[] completed;
    private final int[] flushed;

    SectorHistory(int sectors, int firstStamp) {
        IntStream.range(0, sectors).forEach(_ -> stamps.add(new ArrayList<>(List.of(firstStamp))));
        completed = new int[sectors];
        flushed = new int[sectors];
    }

    /** Stamp zero is a sector of zeros. */
    static byte[] stamped(int sectors, int stamp) {
        ByteBuffer bytes = ByteBuffer.allocate(sectors * 512);
        while (bytes.hasRemaining()) {
            bytes.putInt(stamp);
        }
        return bytes.array();
    }

    void started(int first, int count, int stamp) {
        stamps.subList(first, first + count).forEach(history -> history.add(stamp));
    }

    /** Only one write to a sector may be in flight. */
    void completed(int first, int count, boolean durably) {
        for (int sector = first; sector < first + count; sector++) {
            completed[sector] = stamps.get(sector).size() - 1;
            flushed[sector] = durably ? completed[sector] : flushed[sector];
        }
    }

    /** Returns what to run when a flush that starts now has succeeded. */
    Runnable flushStarted() {
        int[] covered = completed.clone();
        return () -> Arrays.setAll(flushed, sector -> Math.max(flushed[sector], covered[sector]));
    }

    void check(byte[] disk) {
        for (int sector = 0; sector < stamps.size(); sector++) {
            List<Integer> allowed = stamps.get(sector)
                    .subList(flushed[sector], stamps.get(sector).size());
            int found = ByteBuffer.wrap(disk).getInt(sector * 512);
            if (!allowed.contains(found)
                    || !Arrays.equals(disk, sector * 512, (sector + 1) * 512, stamped(1, found), 0, 512)) {
                throw new AssertionError(
                        "sector " + sector + " starts with " + found + ", expected all one of " + allowed);
            }
        }
    }
}
